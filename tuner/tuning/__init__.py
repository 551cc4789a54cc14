"""A tuning, a comparison and advice. `procedures` has each from top to bottom. They emit events, and print nothing.

It may import `config`, `events` and everything below them, but not `racing`.
"""
