"""Calls into the native codes, for comparison only. A time covers the library's own call alone."""
