"""What a running notebook shows. A batch run has no widgets, and a plain script shows nothing."""

import html
import inspect
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from sparsebook.core.extras import require
from sparsebook.report import plots, tables

T = TypeVar("T")
_LOG_SECONDS = 10


def table(frame: pd.DataFrame, caption: str) -> None:
    _show({"text/html": _caption(caption) + tables.to_html(frame)})


def picture(png: bytes, caption: str = "") -> None:
    _show({"image/png": png})
    if caption:
        _show({"text/html": _caption(caption)})


def progress(items: Iterable[T], label: str) -> Iterator[T]:
    """Iterate with a progress bar, or in a batch run with a line now and then."""
    items = list(items)
    if not _is_batch():
        yield from require("tqdm.auto", "notebooks").tqdm(items, desc=label, leave=False)
        return
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - shown > _LOG_SECONDS:
            print(f"    {label}: {done} of {len(items)}", file=sys.stderr, flush=True)
            shown = time.monotonic()
        yield item


def explore(draw: Callable[..., Figure], **controls: Any) -> None:
    """A figure with ``ipywidgets`` controls; in a batch run, a picture of their defaults."""
    widgets = require("ipywidgets", "notebooks")

    def show(**values: Any) -> None:
        picture(plots.render(draw(**values), "png"))

    show.__signature__ = inspect.signature(draw)  # type: ignore[attr-defined]
    own = inspect.signature(draw).parameters.values()
    fixed = {p.name: widgets.fixed(p.default) for p in own if p.default is not p.empty}
    panel = widgets.interactive(show, **fixed | controls)
    if _is_batch():
        show(**{w._kwarg: w.get_interact_value() for w in panel.kwargs_widgets})
        return
    for control in panel.children:
        if control.has_trait("continuous_update"):
            control.continuous_update = False
    require("IPython.display", "notebooks").display(panel)


def _is_batch() -> bool:
    return "SPARSEBOOK_BATCH" in os.environ


def _caption(text: str) -> str:
    return f"<p><em>{html.escape(text)}</em></p>"


def _show(content: dict[str, str | bytes]) -> None:
    if require("IPython", "notebooks").get_ipython() is not None:
        require("IPython.display", "notebooks").display(content, raw=True)
