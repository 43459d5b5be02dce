"""compare_runs.py A B: each notebook stored under B must equal A's, apart from its timings."""

import sys
from pathlib import Path

import pandas as pd

from sparsebook.report import store


def repeatable_tables(folder: Path) -> dict[str, pd.DataFrame]:
    run = store.read_run(folder)
    tables = {
        item["name"]: run.table(item).drop(columns=item["timings"])
        for item in run.items("table", "data", "claims")
    }
    claims = tables["claims"]
    return tables | {"claims": claims[~claims["timed"].astype(bool)]}


first, second = map(Path, sys.argv[1:])
folders, different = store.stored_folders(second, "quick"), []
for folder in folders:
    expected = repeatable_tables(first / folder.relative_to(second))
    for name, table in repeatable_tables(folder).items():
        if not table.equals(expected[name]):
            different.append(f"{folder.name}/{name}.csv")
if different or not folders:
    sys.exit(f"two runs with one seed differ in: {', '.join(different) or 'everything'}")
print(f"{len(folders)} notebooks gave the same tables twice.")
