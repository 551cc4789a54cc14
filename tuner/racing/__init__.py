"""The loop of one solve, alone or as a race, and what a folder learns from races. It emits events, and prints nothing.

It may import `config`, `events` and everything below them, but not `tuning`.
"""
