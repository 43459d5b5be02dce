"""Distributed sparse Cholesky factorization (Karypis and Kumar)."""
