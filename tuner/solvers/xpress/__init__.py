"""FICO Xpress, through its Python package."""
