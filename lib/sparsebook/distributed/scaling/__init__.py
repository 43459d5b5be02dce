"""Ruiz's iteration on a matrix whose entries are spread over ranks in any way.

Amestoy, Duff, Ruiz and Uçar, "A Parallel Matrix Scaling Algorithm", Section 3.
"""

from sparsebook.distributed.scaling.result import DistributedScaling, Effort, LocalScaling

__all__ = ["DistributedScaling", "Effort", "LocalScaling"]
