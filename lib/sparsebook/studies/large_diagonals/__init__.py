"""Permuting large entries to the diagonal (Duff and Koster)."""
