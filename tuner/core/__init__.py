"""Plain data that every other package speaks: problems, settings, runs, controls, targets and errors.

It does no I/O, and imports nothing else of xtune's.
"""
