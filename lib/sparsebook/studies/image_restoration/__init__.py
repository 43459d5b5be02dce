"""Parallel image restoration (Malas)."""
