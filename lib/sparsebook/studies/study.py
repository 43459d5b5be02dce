"""What a notebook talks to: it shows tables and figures, and stores them at the end."""

import importlib
import os
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import pandas as pd

from sparsebook.core.checks import as_choice, as_integer
from sparsebook.core.files import as_path
from sparsebook.core.machine import SIDE_BY_SIDE
from sparsebook.report import pages, store
from sparsebook.report.claims import Claim, claims_table
from sparsebook.studies import display, provenance
from sparsebook.studies.cases import CaseCache

T = TypeVar("T")
_RESOURCES = ("DATA", "OFFLINE", "CLUSTER", "MPIEXEC")  # where matrices and ranks come from


class Study:
    """One run of one notebook. Nothing is written before ``finish``, so a failure loses nothing.

    The keyword arguments are the notebook's parameters, which run.json records. Results go under
    ``SPARSEBOOK_OUT``, or else beside the folder of notebooks.
    """

    progress = staticmethod(display.progress)
    explore = staticmethod(display.explore)

    def __init__(self, notebook: str, *, profile: str, seed: int, **parameters: Any) -> None:
        self.profile = as_choice(profile, ("quick", "paper"), "profile")
        self.seed = as_integer(seed, "seed")
        self.parameters = {"profile": profile, "seed": seed, **parameters}
        self.tables: dict[str, pd.DataFrame] = {}
        self._start = time.monotonic()
        software, machine = provenance.versions(), provenance.machine()
        resources = [os.environ.get(f"SPARSEBOOK_{name}") for name in _RESOURCES]
        fresh = "SPARSEBOOK_FRESH" in os.environ
        shared = SIDE_BY_SIDE in os.environ
        self._cases = CaseCache((profile, seed, software, machine, resources, shared), fresh)
        package = study_module(store.as_file_name(notebook))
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
                "shared_cores": shared,
                "started": datetime.now(UTC).isoformat(timespec="seconds"),
                "items": [],
            }
        )

    def __repr__(self) -> str:
        return f"Study({self._run.record['notebook']!r}, {self.parameters})"

    def case(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """``function(*args, **kwargs)``, or what it returned before with the same code."""
        return self._cases.call(function, *args, **kwargs)

    def table(
        self, name: str, frame: pd.DataFrame, caption: str, *, timings: Sequence[str] = ()
    ) -> None:
        """Show and keep a table. ``timings`` names the columns that differ from run to run."""
        self.tables[name] = self._run.add_table("table", name, frame, caption, timings)
        display.table(self.tables[name], caption)

    def data(self, name: str, frame: pd.DataFrame, *, timings: Sequence[str] = ()) -> None:
        """Keep a table that only figures and claims use."""
        self.tables[name] = self._run.add_table("data", name, frame, "", timings)

    def figure(self, draw: store.Draw) -> None:
        """Show and keep what ``draw`` makes of the tables; its docstring is the caption."""
        item = self._run.add_figure(draw)
        display.picture(self._run.figures[f"{item['name']}.png"], item["caption"])

    def finish(self, claims: Iterable[Claim] = ()) -> None:
        """Show the verdicts, and replace the notebook's stored results and figures."""
        caption = "Claims and verdicts."
        if self._run.record["shared_cores"]:
            claims = map(_without_clock, claims)
        is_rehearsal = self.profile == "quick"
        table = claims_table(claims, rehearsal=is_rehearsal)
        verdicts = self._run.add_table("claims", "claims", table, caption, ())
        cases = {"computed": self._cases.computed, "resumed": self._cases.resumed}
        self._run.record.update(seconds=round(time.monotonic() - self._start, 1), cases=cases)
        here = Path.cwd()
        default = here.parent if here.name == "notebooks" else here
        store.write_run(as_path(os.environ.get("SPARSEBOOK_OUT", default)), self._run)
        if len(verdicts):
            if is_rehearsal:
                display.note(pages.REHEARSAL)
            display.table(verdicts.drop(columns="timed"), caption)


def _without_clock(claim: Claim) -> Claim:
    """Times that were taken beside other notebooks decide nothing."""
    if not claim.timed or claim.holds is None:
        return claim
    return claim.untested(f"Timed while other notebooks ran: {claim.evidence}")


def study_module(notebook: str, part: str = "") -> ModuleType | None:
    """The package that goes with a notebook, or a module in it; None for a user's own notebook."""
    name = ".".join(filter(None, ["sparsebook.studies", notebook.lstrip("0123456789_"), part]))
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if name.startswith(str(error.name)):
            return None
        raise
