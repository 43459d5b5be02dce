"""The stored results of one notebook. docs/results.md describes the files."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sparsebook.core.checks import as_choice
from sparsebook.core.errors import InputError
from sparsebook.core.files import replacing, replacing_folder
from sparsebook.report import plots, tables

FORMAT_VERSION = 1
_TABLES = ("table", "data", "claims")

Item = dict[str, Any]
Draw = Callable[[tables.Tables], Figure]


@dataclass
class Run:
    """What run.json records, the text of each table, and the figures' files by file name."""

    record: dict[str, Any]
    csv: dict[str, str] = field(default_factory=dict)
    figures: dict[str, bytes] = field(default_factory=dict)

    def items(self, *kinds: str) -> list[Item]:
        """The items of these kinds (table, data, figure, claims), in the notebook's order."""
        return [item for item in self.record["items"] if item["kind"] in kinds]

    def table(self, item: Item) -> pd.DataFrame:
        frame = tables.from_csv(self.csv[item["name"]], item["text_columns"])
        if "layout" in item:
            frame.attrs["layout"] = item["layout"]
        return frame

    def tables(self) -> dict[str, pd.DataFrame]:
        return {item["name"]: self.table(item) for item in self.items(*_TABLES)}

    def folder(self, root: Path, tree: str) -> Path:
        """This run's folder in the "results" or the "figures" tree."""
        return root / tree / str(self.record["profile"]) / str(self.record["notebook"])

    def add_table(
        self, kind: str, name: str, frame: pd.DataFrame, caption: str, timings: Sequence[str]
    ) -> pd.DataFrame:
        """Keep a table, and return it as it will be read back."""
        layout, frame = frame.attrs.get("layout"), tables.flatten(frame)
        item: Item = {
            "kind": kind,
            "name": as_file_name(name),
            "caption": caption,
            "timings": [as_choice(column, list(frame), "a timing column") for column in timings],
            "text_columns": tables.text_columns(frame),
        }
        if layout and kind != "data":
            item["layout"] = layout
        self.csv[name] = tables.to_csv(frame)
        self._list(item, _TABLES)
        return self.table(item)

    def add_figure(self, draw: Draw) -> Item:
        """Keep what ``draw`` makes of the tables, under its name; its docstring is the caption."""
        name, caption = as_file_name(draw.__name__), " ".join((draw.__doc__ or "").split())
        figure = draw(self.tables())
        self.figures |= {f"{name}.{kind}": plots.render(figure, kind) for kind in ("png", "pdf")}
        self._list(item := {"kind": "figure", "name": name, "caption": caption}, ["figure"])
        return item

    def _list(self, item: Item, kinds: Sequence[str]) -> None:
        """Add an item to run.json, in the place of its namesake if a cell is run again."""
        items = self.record["items"]
        for k, other in enumerate(items):
            if other["name"] == item["name"] and other["kind"] in kinds:
                items[k] = item
                return
        items.append(item)


def as_file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"{name!r} becomes a file name, so it must be letters, digits, _, - and .")
    return name


def stored_folders(root: Path, profile: str) -> list[Path]:
    """The folder of each finished notebook of a profile."""
    return sorted(path.parent for path in (root / "results" / profile).glob("[!.]*/run.json"))


def read_run(folder: Path) -> Run:
    """The run stored in ``results/<profile>/<notebook>``, without its figures."""
    path = folder / "run.json"
    try:
        run = Run(json.loads(path.read_text(encoding="utf-8-sig")))
        if run.record["format_version"] > FORMAT_VERSION:
            raise ValueError("it was written by a later sparsebook; upgrade to read it")
        run.record.update(notebook=folder.name, profile=folder.parent.name)
        for item in run.items(*_TABLES):
            run.csv[item["name"]] = (folder / f"{item['name']}.csv").read_text(encoding="utf-8-sig")
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} cannot be read: {cause}") from None
    return run


def write_run(root: Path, run: Run) -> None:
    """Replace the notebook's two folders, which stay as they were if anything fails."""
    record = json.dumps(run.record, indent=1, ensure_ascii=False, default=_plain)
    storage = {f"{name}.csv": text for name, text in run.csv.items()} | {"run.json": f"{record}\n"}
    with (
        replacing_folder(run.folder(root, "results")) as results,
        replacing_folder(run.folder(root, "figures")) as figures,
    ):
        write_files(results, storage | _latex(run))
        write_files(figures, run.figures)


def write_derived(root: Path, run: Run) -> None:
    """Replace only what is made from the CSV files: the LaTeX tables and the figures."""
    write_files(run.folder(root, "results"), _latex(run))
    write_files(run.folder(root, "figures"), run.figures)


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write each file whole or not at all; text is UTF-8 with bare line feeds on every system."""
    for name, content in files.items():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def _latex(run: Run) -> dict[str, str]:
    return {
        f"{item['name']}.tex": tables.to_latex(run.table(item), item["caption"])
        for item in run.items("table", "claims")
    }


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
