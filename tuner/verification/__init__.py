"""Says whether answers are right and gains are real: checks between runs, a race's judge, and the verdict on a table.

It may import `runners`, `search` and everything below them.
"""
