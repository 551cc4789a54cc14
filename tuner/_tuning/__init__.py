"""A tuning: its schedule, its loop and its record."""
