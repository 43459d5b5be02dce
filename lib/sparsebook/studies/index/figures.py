"""The figure of the tour, from its stored table."""

from matplotlib.figure import Figure

from sparsebook.report import plots
from sparsebook.report.tables import Tables


def magnitudes(tables: Tables) -> Figure:
    """A generated matrix with shuffled rows and bad scaling. The matching finds its diagonal, and
    the matching's duals scale that diagonal to 1 and every other entry to at most 1."""
    cells = tables["pictures"]
    stages = cells.groupby("stage", sort=False)
    figure, axes = plots.new_figure(1, len(stages), size=(3.3, 3.1))
    for ax, (stage, own) in zip(axes, stages, strict=True):
        image = plots.spy(ax, own, (cells.log10.min(), cells.log10.max()))
        ax.set_title(stage)
    figure.colorbar(image, ax=axes, label="log$_{10}$ of the magnitude", shrink=0.85)
    return figure
