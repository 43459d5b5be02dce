"""Generated test problems. The same seed gives the same matrix."""

from sparsebook.data.gallery.blur import blur
from sparsebook.data.gallery.grids import convection_diffusion, laplacian
from sparsebook.data.gallery.kkt import RECONSTRUCTIONS, blockqp, control, cvxqp
from sparsebook.data.gallery.randomized import random_indefinite, random_matrix, random_spd
from sparsebook.data.gallery.variations import badly_scaled, diagonally_dominant, scrambled

__all__ = [
    "RECONSTRUCTIONS",
    "badly_scaled",
    "blockqp",
    "blur",
    "control",
    "convection_diffusion",
    "cvxqp",
    "diagonally_dominant",
    "laplacian",
    "random_indefinite",
    "random_matrix",
    "random_spd",
    "scrambled",
]
