"""A race against SciPy and the native codes."""
