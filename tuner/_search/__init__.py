"""Which run to do next. It does no I/O and knows no solver."""
