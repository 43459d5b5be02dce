"""What a notebook talks to: it shows tables and figures, and stores them at the end."""

import html
import importlib
import inspect
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar

from sparsebook.core.checks import as_choice, as_integer
from sparsebook.core.errors import InputError
from sparsebook.core.extras import require
from sparsebook.report import plots, store, tables
from sparsebook.report.claims import Claim, claims_table
from sparsebook.studies import provenance
from sparsebook.studies.cases import CaseCache

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

PROFILES = ("quick", "paper")
T = TypeVar("T")


def published(package: str | None, name: str) -> "pd.DataFrame":
    """The authors' numbers in ``published/<name>.csv`` of a study's package."""
    path = resources.files(str(package)) / "published" / f"{name}.csv"
    return tables.from_csv(path.read_text(encoding="utf-8"))


def study_module(notebook: str, part: str = "") -> ModuleType | None:
    """The package that goes with a notebook, or a module in it; None for a user's own notebook."""
    name = ".".join(filter(None, ["sparsebook.studies", notebook.lstrip("0123456789_"), part]))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if name.startswith(str(error.name)):
            return None
        raise


class Study:
    """One run of one notebook. Nothing is written before ``finish``, so a failure loses nothing.

    The keyword arguments are the notebook's parameters, which run.json records. Results go under
    ``SPARSEBOOK_OUT``, or else beside the folder of notebooks.
    """

    def __init__(self, notebook: str, *, profile: str, seed: int, **parameters: Any) -> None:
        self.profile = as_choice(profile, PROFILES, "profile")
        self.seed = as_integer(seed, "seed")
        self.parameters = {"profile": profile, "seed": seed, **parameters}
        self.tables: dict[str, pd.DataFrame] = {}
        self._figures: dict[str, Figure] = {}
        self._batch = "SPARSEBOOK_BATCH" in os.environ
        self._start = time.monotonic()
        software, machine = provenance.versions(), provenance.machine()
        data = [os.environ.get(name) for name in ("SPARSEBOOK_DATA", "SPARSEBOOK_OFFLINE")]
        fresh = "SPARSEBOOK_FRESH" in os.environ
        self._cases = CaseCache((profile, seed, software, machine, data), fresh)
        package = study_module(_file_name(notebook))
        self._run = store.Run(
            {
                "format_version": store.FORMAT_VERSION,
                "notebook": notebook,
                "title": ((package and package.__doc__) or notebook).splitlines()[0].rstrip("."),
                "profile": profile,
                "parameters": self.parameters,
                "seeds": [seed],
                "versions": software,
                "machine": machine,
                "started": datetime.now(UTC).isoformat(timespec="seconds"),
                "items": [],
            }
        )

    def __repr__(self) -> str:
        return f"Study({self._run.record['notebook']!r}, {self.parameters})"

    def case(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """``function(*args, **kwargs)``, or what it returned before with the same code."""
        return self._cases.call(function, *args, **kwargs)

    def progress(self, items: Iterable[T], label: str) -> Iterator[T]:
        """Iterate with a progress bar, or in a batch run with a line every ten seconds."""
        items = list(items)
        if not self._batch:
            yield from require("tqdm.auto", "notebooks").tqdm(items, desc=label, leave=False)
            return
        shown = time.monotonic()
        for done, item in enumerate(items):
            if time.monotonic() - shown > 10:
                print(f"    {label}: {done} of {len(items)}", file=sys.stderr, flush=True)
                shown = time.monotonic()
            yield item

    def table(
        self, name: str, frame: "pd.DataFrame", caption: str, *, timings: Sequence[str] = ()
    ) -> None:
        """Show and keep a table. ``timings`` names the columns that differ from run to run."""
        self._keep("table", name, frame, caption, timings)
        _show(_caption(caption) + tables.to_html(self.tables[name]))

    def data(self, name: str, frame: "pd.DataFrame", *, timings: Sequence[str] = ()) -> None:
        """Keep a table that only figures and claims use."""
        self._keep("data", name, frame, "", timings)

    def figure(self, draw: Callable[[tables.Tables], "Figure"]) -> None:
        """Show and keep what ``draw`` makes of the tables; its docstring is the caption."""
        name, caption = _file_name(draw.__name__), caption_of(draw)
        self._figures[name] = draw({key: table.copy() for key, table in self.tables.items()})
        self._list({"kind": "figure", "name": name, "caption": caption})
        _show(self._figures[name])
        _show(_caption(caption))

    def explore(self, draw: Callable[..., "Figure"], **controls: Any) -> None:
        """A figure with ``ipywidgets`` controls; in a batch run, a picture of their defaults."""
        widgets = require("ipywidgets", "notebooks")

        def show(**values: Any) -> None:
            _show(draw(**values))

        show.__signature__ = inspect.signature(draw)  # type: ignore[attr-defined]
        own = inspect.signature(draw).parameters.values()
        fixed = {p.name: widgets.fixed(p.default) for p in own if p.default is not p.empty}
        panel = widgets.interactive(show, **fixed | controls)
        if self._batch:
            show(**{w._kwarg: w.get_interact_value() for w in panel.kwargs_widgets})
            return
        for control in panel.children:
            if control.has_trait("continuous_update"):
                control.continuous_update = False
        require("IPython.display", "notebooks").display(panel)

    def finish(self, claims: Iterable[Claim] = ()) -> None:
        """Show the verdicts, and replace the notebook's stored results and figures."""
        self._keep("claims", "claims", claims_table(claims), "Claims and verdicts.", ())
        self._run.record["seconds"] = round(time.monotonic() - self._start, 1)
        self._run.record["cases"] = {
            "computed": self._cases.computed,
            "resumed": self._cases.resumed,
        }
        here = Path.cwd()
        default = here.parent if here.name == "notebooks" else here
        store.write_run(Path(os.environ.get("SPARSEBOOK_OUT", default)), self._run, self._figures)
        if len(self.tables["claims"]):
            _show(tables.to_html(self.tables["claims"].drop(columns="timed")))

    def _keep(
        self, kind: str, name: str, frame: "pd.DataFrame", caption: str, timings: Sequence[str]
    ) -> None:
        frame = tables.flatten(frame)
        item = {
            "kind": kind,
            "name": _file_name(name),
            "caption": caption,
            "timings": [as_choice(column, list(frame), "a timing column") for column in timings],
            "text_columns": tables.text_columns(frame),
        }
        self._run.csv[name] = tables.to_csv(frame)
        self.tables[name] = self._run.table(item)  # as stored, so that a redrawn figure is the same
        self._list(item)

    def _list(self, item: dict[str, Any]) -> None:
        """Add an item to run.json; running a cell again replaces its item."""
        items = self._run.record["items"]
        keys = [(other["name"], other["kind"] == "figure") for other in [*items, item]]
        place = keys.index(keys[-1])
        items[place : place + 1] = [item]


def caption_of(draw: Callable[..., Any]) -> str:
    return " ".join((draw.__doc__ or "").split())


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"{name!r} becomes a file name, so it must be letters, digits, _, - and .")
    return name


def _caption(text: str) -> str:
    return f"<p><em>{html.escape(text)}</em></p>"


def _show(content: "str | Figure") -> None:
    """Display HTML or a figure in a notebook; do nothing in a plain script."""
    if require("IPython", "notebooks").get_ipython() is not None:
        front = require("IPython.display", "notebooks")
        if isinstance(content, str):
            front.display(front.HTML(content))
        else:
            front.display(front.Image(plots.render(content, "png")))
