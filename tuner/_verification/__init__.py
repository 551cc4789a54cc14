"""Whether answers are right, and whether a gain is real."""
