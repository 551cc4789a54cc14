"""The Python API: keywords in, a result out."""
