"""The vocabulary of a tuning, as plain data."""
