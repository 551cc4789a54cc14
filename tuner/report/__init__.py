"""Words what the loops have emitted and found, for the terminal, the result files, the HTML report and code to paste.

It may import everything but `api`, `result`, `applying` and `cli`.
"""
