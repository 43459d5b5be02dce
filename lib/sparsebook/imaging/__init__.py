"""Blurs as matrices and as operators, image restoration, and image files."""

from sparsebook.imaging import motion
from sparsebook.imaging.blurs import blur_matrix, psf_matrix
from sparsebook.imaging.files import read_image, write_image
from sparsebook.imaging.operators import blur_operator
from sparsebook.imaging.restoration import restore

__all__ = [
    "blur_matrix",
    "blur_operator",
    "motion",
    "psf_matrix",
    "read_image",
    "restore",
    "write_image",
]
