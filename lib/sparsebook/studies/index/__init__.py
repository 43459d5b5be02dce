"""A five-minute tour."""
