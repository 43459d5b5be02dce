"""Matchings of rows to columns that put large entries on the diagonal."""

from sparsebook.matching.blocks import DulmageMendelsohn, dulmage_mendelsohn
from sparsebook.matching.methods import match
from sparsebook.matching.result import Matching

__all__ = ["DulmageMendelsohn", "Matching", "dulmage_mendelsohn", "match"]
