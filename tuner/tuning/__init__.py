"""The loop of a tuning, which also serves a comparison and advice. It emits events, and prints nothing.

It may import `config`, `events` and everything below them, but not `racing`.
"""
