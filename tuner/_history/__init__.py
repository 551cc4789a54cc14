"""The store, and the findings that follow from it."""
