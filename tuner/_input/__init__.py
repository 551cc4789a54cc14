"""Model files to clean text."""
