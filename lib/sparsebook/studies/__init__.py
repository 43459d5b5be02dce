"""One subpackage for each notebook, and the machinery that they share."""

from sparsebook.studies.study import Study, published

__all__ = ["Study", "published"]
