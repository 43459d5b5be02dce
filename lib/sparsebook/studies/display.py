"""What a running notebook shows. A headless run has no widgets, and a script shows nothing."""

import html
import inspect
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Integral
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
        note(caption)


def note(text: str) -> None:
    _show({"text/html": _caption(text)})


def progress(items: Iterable[T], label: str) -> Iterator[T]:
    """Iterate with a progress bar, or in a headless run with a line now and then."""
    items = list(items)
    if not _is_headless():
        yield from require("tqdm.auto", "notebooks").tqdm(items, desc=label, leave=False)
        return
    shown = time.monotonic()
    for done, item in enumerate(items):
        if time.monotonic() - shown > _LOG_SECONDS:
            print(f"    {label}: {done} of {len(items)}", file=sys.stderr, flush=True)
            shown = time.monotonic()
        yield item


def explore(draw: Callable[..., Figure], **controls: Any) -> None:
    """A figure with ``ipywidgets`` controls; with no reader, a picture of where they start."""

    def show(**values: Any) -> None:
        picture(plots.render(draw(**values), "png"))

    signature = inspect.signature(draw)
    defaults = {
        p.name: p.default for p in signature.parameters.values() if p.default is not p.empty
    }
    if _is_headless() or _kernel() is None:
        show(**{name: _start(control, defaults.get(name)) for name, control in controls.items()})
        return
    widgets = require("ipywidgets", "notebooks")
    show.__signature__ = signature  # type: ignore[attr-defined]
    fixed = {name: widgets.fixed(value) for name, value in defaults.items()}
    panel = widgets.interactive(show, **fixed | controls)
    for control in panel.children:
        if control.has_trait("continuous_update"):
            control.continuous_update = False
    require("IPython.display", "notebooks").display(panel)


def _start(control: Any, default: Any) -> Any:
    """The first value of the widget that ``ipywidgets.interactive`` would make of ``control``."""
    if hasattr(control, "get_interact_value"):
        return control.get_interact_value()
    if isinstance(control, tuple):
        low, high, *step = control
        if default is not None:
            return min(max(default, low), high)
        is_whole = all(isinstance(number, Integral) for number in control)
        half = (high - low) // 2 if is_whole else (high - low) / 2
        return low + (int(half / step[0]) * step[0] if step else half)
    if isinstance(control, str) or not isinstance(control, Iterable):
        return control
    options = list(control.items() if isinstance(control, Mapping) else control)
    if all(isinstance(option, list | tuple) and len(option) == 2 for option in options):
        options = [value for _, value in options]
    return default if default in options else options[0]


def _is_headless() -> bool:
    """Whether a program runs the notebook, as papermill and nbconvert do. They can hang on widgets.

    A front end with a reader offers to answer ``input()`` with each cell that it sends.
    """
    kernel = _kernel()
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    return request.get("content", {}).get("allow_stdin") is False


def _kernel() -> Any:
    return getattr(require("IPython", "notebooks").get_ipython(), "kernel", None)


def _caption(text: str) -> str:
    return f"<p><em>{html.escape(text)}</em></p>"


def _show(content: dict[str, str | bytes]) -> None:
    if require("IPython", "notebooks").get_ipython() is not None:
        require("IPython.display", "notebooks").display(content, raw=True)
