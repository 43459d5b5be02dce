"""The committed results open, and their verdicts follow from their tables."""

from pathlib import Path

import pytest

from sparsebook.report import store
from sparsebook.studies.study import study_module

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.compiled


@pytest.mark.parametrize("folder", store.stored_folders(ROOT, "paper"), ids=lambda path: path.name)
def test_stored_verdicts_and_figures_belong_to_the_stored_tables(folder):
    run = store.read_run(folder)
    tables = run.tables()
    stored = tables.pop("claims")
    judged = study_module(folder.name, "claims").verdicts(tables)
    assert [(claim.statement, claim.verdict) for claim in judged] == list(
        zip(stored["claim"], stored["verdict"], strict=True)
    )
    for item in run.items("figure"):
        assert callable(getattr(study_module(folder.name, "figures"), item["name"]))
        assert (run.folder(ROOT, "figures") / f"{item['name']}.png").exists()
