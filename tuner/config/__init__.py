"""Turns flags, files and a folder's stored setting into one frozen configuration, and that into a plan.

Options are merged here and nowhere else. It may import `history` and everything below it.
"""
