"""Reads model and solution files as people really save them, and writes files safely.

It may import `core`.
"""
