"""The figure of the tour, from its stored table."""

from matplotlib.figure import Figure

from sparsebook.report import pictures
from sparsebook.report.tables import Tables


def magnitudes(tables: Tables) -> Figure:
    """A generated matrix with shuffled rows and bad scaling. The matching finds its diagonal, and
    the matching's duals scale that diagonal to 1 and every other entry to at most 1."""
    cells = tables["pictures"]
    return pictures.draw(cells, (cells["log10"].min(), cells["log10"].max()))
