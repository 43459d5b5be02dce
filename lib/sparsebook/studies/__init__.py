"""One subpackage for each notebook, and the machinery that they share."""

import sparsebook.report  # noqa: F401 (it names the extra to install, if pandas is missing)
from sparsebook.studies.papers import beside, published
from sparsebook.studies.study import Study

__all__ = ["Study", "beside", "published"]
