"""Model files and objects to plain MPS."""
