"""Turns method files and options files into fixed controls and a search space, and loads the shipped priors.

It may import `solvers`, `io` and `core`.
"""
