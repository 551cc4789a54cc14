"""The `xtune` command: flags in, text out.

It may import everything but `api`.
"""
