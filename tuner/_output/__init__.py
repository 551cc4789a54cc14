"""Files, report and terminal."""
