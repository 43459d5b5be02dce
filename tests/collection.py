"""The real matrices under SPARSEBOOK_DATA, and the reference values in its MANIFEST.tsv."""

import csv
import os
from pathlib import Path

import pytest


def manifest():
    """One dict of strings for each matrix, with ``id`` as ``Group/name``."""
    path = Path(os.environ["SPARSEBOOK_DATA"]) / "MANIFEST.tsv"
    if not path.exists():
        pytest.skip("SPARSEBOOK_DATA has no MANIFEST.tsv")
    with path.open() as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [{**row, "id": f"{row['group']}/{row['name']}"} for row in rows]
