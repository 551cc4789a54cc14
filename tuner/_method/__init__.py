"""Method and options files to a search space."""
