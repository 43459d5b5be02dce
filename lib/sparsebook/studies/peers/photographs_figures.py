"""The restored photographs, from their stored table."""

import base64

from matplotlib.figure import Figure

from sparsebook.core.extras import require
from sparsebook.report import plots
from sparsebook.report.tables import Tables

_TITLES = {"rl_light": "Richardson-Lucy", "sparsebook": "sb.restore"}


def restored_faces(tables: Tables) -> Figure:
    """A face, blurred in light and saved as a noisy JPEG. Richardson-Lucy works in light too, and
    is stopped at its best iteration, which only the original can tell; sb.restore has its defaults.
    """
    rows = tables["faces"]
    figure, axes = plots.panels(len(rows), rows.image.nunique(), (2.3, 2.45))
    for ax, row in zip(axes, rows.itertuples(), strict=True):
        ax.imshow(require("imagecodecs", "images").png_decode(base64.b64decode(row.png)))
        title = f"blurred by a {row.blur}" if row.image == "blurred" else row.image
        ax.set_title(_TITLES.get(title, title), fontsize="medium")
        ax.set_axis_off()
    return figure
