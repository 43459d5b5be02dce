"""The stored results of one notebook. docs/results.md describes the files."""

import json
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from sparsebook.core.errors import InputError
from sparsebook.core.files import replacing
from sparsebook.report import plots, tables

FORMAT_VERSION = 1


@dataclass
class Run:
    """What run.json records, and the text of each CSV file that it lists."""

    record: dict[str, Any]
    csv: dict[str, str] = field(default_factory=dict)

    def items(self, *kinds: str) -> list[dict[str, Any]]:
        """The items of these kinds (table, data, figure, claims), in the notebook's order."""
        return [item for item in self.record["items"] if item["kind"] in kinds]

    def table(self, item: Mapping[str, Any]) -> pd.DataFrame:
        return tables.from_csv(self.csv[item["name"]], item["text_columns"])

    def tables(self) -> dict[str, pd.DataFrame]:
        return {item["name"]: self.table(item) for item in self.items("table", "data", "claims")}

    def folder(self, root: Path, tree: str) -> Path:
        """This run's folder in the "results" or the "figures" tree."""
        return root / tree / str(self.record["profile"]) / str(self.record["notebook"])


def read_run(folder: Path) -> Run:
    """The run stored in ``results/<profile>/<notebook>``."""
    path = folder / "run.json"
    try:
        run = Run(json.loads(path.read_text(encoding="utf-8-sig")))
        if run.record["format_version"] > FORMAT_VERSION:
            raise ValueError("it was written by a later sparsebook; upgrade to read it")
        run.record.update(notebook=folder.name, profile=folder.parent.name)
        for item in run.items("table", "data", "claims"):
            run.csv[item["name"]] = (folder / f"{item['name']}.csv").read_text(encoding="utf-8-sig")
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} cannot be read: {cause}") from None
    return run


def stored_folders(root: Path, profile: str) -> list[Path]:
    """The folder of each finished notebook of a profile."""
    return sorted(path.parent for path in (root / "results" / profile).glob("[!.]*/run.json"))


def write_run(root: Path, run: Run, figures: Mapping[str, Figure]) -> None:
    """Replace the notebook's two folders, which stay as they were if anything fails."""
    with (
        _replacing_folder(run.folder(root, "results")) as results,
        _replacing_folder(run.folder(root, "figures")) as pictures,
    ):
        for name, text in run.csv.items():
            (results / f"{name}.csv").write_bytes(text.encode())
        record = json.dumps(run.record, indent=1, ensure_ascii=False, default=_plain)
        (results / "run.json").write_bytes(f"{record}\n".encode())
        write_latex(results, run)
        write_figures(pictures, figures)


def write_latex(folder: Path, run: Run) -> None:
    for item in run.items("table", "claims"):
        with replacing(folder / f"{item['name']}.tex") as scratch:
            scratch.write_bytes(tables.to_latex(run.table(item), item["caption"]).encode())


def write_figures(folder: Path, figures: Mapping[str, Figure]) -> None:
    for name, figure in figures.items():
        for kind in ("png", "pdf"):
            with replacing(folder / f"{name}.{kind}") as scratch:
                scratch.write_bytes(plots.render(figure, kind))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@contextmanager
def _replacing_folder(target: Path) -> Iterator[Path]:
    new, old = (target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}") for _ in range(2))
    new.mkdir(parents=True)
    try:
        yield new
        if target.exists():
            target.rename(old)
        new.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
