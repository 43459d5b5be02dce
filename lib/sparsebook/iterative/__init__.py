"""Incomplete factorizations, Krylov methods and block Cimmino for unsymmetric systems."""

from sparsebook.iterative.cimmino import block_cimmino
from sparsebook.iterative.incomplete import ilu
from sparsebook.iterative.preprocessing import preconditioner, structural_symmetry
from sparsebook.iterative.subspace import krylov

__all__ = ["block_cimmino", "ilu", "krylov", "preconditioner", "structural_symmetry"]
