"""Takes models from the user's own code, and gives the answers back: model objects, blocks, functions and scripts.

It may import `tuning`, `racing` and everything below them.
"""
