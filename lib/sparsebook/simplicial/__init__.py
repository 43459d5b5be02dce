"""Factorization a column or a row at a time, for factors too thin to repay dense fronts."""
