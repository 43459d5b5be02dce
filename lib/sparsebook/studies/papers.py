"""The numbers that the authors published, which are only ever shown beside ours."""

from importlib import resources

import pandas as pd

from sparsebook.report.tables import from_csv


def published(package: str | None, name: str) -> pd.DataFrame:
    """The authors' numbers in ``published/<name>.csv`` of a study's package."""
    path = resources.files(str(package)) / "published" / f"{name}.csv"
    return from_csv(path.read_text(encoding="utf-8"))


def beside(ours: pd.DataFrame, theirs: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Our rows, with the authors' columns as ``published_<column>`` where the ``keys`` agree."""
    marked = theirs.set_index(list(keys)).add_prefix("published_").reset_index()
    return ours.merge(marked, how="left", on=list(keys))
