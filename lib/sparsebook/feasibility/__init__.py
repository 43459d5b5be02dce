"""Points that satisfy a sparse system of linear inequalities."""

from sparsebook.feasibility.driver import feasible_point

__all__ = ["feasible_point"]
