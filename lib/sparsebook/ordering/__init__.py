"""Fill-reducing orderings of the pattern of A + Aᵀ, and the elimination trees that they give."""

from sparsebook.ordering.methods import order

__all__ = ["order"]
