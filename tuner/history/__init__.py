"""Stores a folder's runs and decisions in `history.db`, and gives them back as results.

It needs only `io` and `core`, so a solve reads a folder without the search's libraries.
"""
