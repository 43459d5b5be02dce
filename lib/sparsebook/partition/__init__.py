"""Hypergraph models that distribute a sparse matrix, and the communication that results."""

from sparsebook.partition.distribution import Distribution
from sparsebook.partition.metrics import Communication, Transfer, communication
from sparsebook.partition.models import distribute

__all__ = ["Communication", "Distribution", "Transfer", "communication", "distribute"]
