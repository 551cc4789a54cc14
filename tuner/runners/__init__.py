"""Solves jobs in worker processes, on this machine or on a Dask cluster, and survives their crashes.

It may import `solvers`, `io` and `core`. What runs inside a worker imports neither Optuna nor pandas.
"""
