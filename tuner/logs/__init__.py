"""Reads the logs that users' own solves have left, of HiGHS or SCIP. It needs neither solver.

It may import `solvers`, `io` and `core`.
"""
