"""The symbolic phase: from a pattern to the assembly tree that every factorization follows."""

from sparsebook.multifrontal.analysis.symbolic import Analysis, analyse

__all__ = ["Analysis", "analyse"]
