"""The distributed surrogate constraint methods of Malas, "Parallel Image Restoration"."""

from sparsebook.distributed.surrogate.client import feasible_point

__all__ = ["feasible_point"]
