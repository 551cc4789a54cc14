"""Stores a folder's runs in `history.db`, and works out from them what a tuning has found.

It may import `verification` and everything below it.
"""
