import numpy as np
import pandas as pd
import pytest

import sparsebook as sb
from sparsebook.report import plots
from sparsebook.studies import Study, published
from sparsebook.studies.image_restoration import (
    parallel,
    parallel_claims,
    parallel_figures,
    parallel_partitions,
)

PACKAGE = "sparsebook.studies.image_restoration"


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_FRESH", "1")
    return Study("05_image_restoration", profile="quick", seed=0)


def test_published_phases_add_up_to_the_published_totals():
    both = published(PACKAGE, "table6_4").merge(published(PACKAGE, "table6_5"))
    assert len(both) == 36
    for figure in ("volume", "messages"):
        phases = both[f"expand_{figure}"] + both[f"fold_{figure}"]
        np.testing.assert_allclose(phases, both[figure], atol=0.11)


@pytest.mark.compiled
def test_volume_on_the_rotation_is_near_the_published_one():
    row = parallel_partitions.beside_published(
        pd.DataFrame([parallel_partitions.identify("rot", (300, 400), 4, "rowwise")]), "table6_4"
    ).iloc[0]
    d = parallel_partitions.partition(sb.gallery.blur("rot", (300, 400)), 4, "rowwise", 0)
    assert d.imbalance <= 0.01
    assert parallel_partitions.communication(d).product.total_volume < 1.1 * row["published_volume"]


@pytest.mark.parametrize("counts", [[2], [4]])
def test_tables_figures_and_verdicts(cluster, study, counts):
    shapes, counts = parallel.plan(study, [[24, 32]], counts)
    traffic = parallel_partitions.traffic(study, shapes[0], counts)
    runs = parallel.runs(study, cluster.first(counts[-1]), shapes, counts)
    steps = runs[["matrix", "source", "parts"]].drop_duplicates().assign(bscm=60, hypergraph=20)
    for name, table in {
        "table6_2": parallel.per_iteration(runs, "bscm"),
        "table6_3": parallel.per_iteration(runs, "pscm"),
        "table6_4": parallel_partitions.table6_4(traffic),
        "table6_5": parallel_partitions.table6_5(traffic),
        "table6_6": steps,
        "table6_7": parallel.table6_7(runs, shapes[0]),
        "distributed_checks": parallel.checks(runs),
    }.items():
        study.data(name, table)
    study.data("overall", parallel.overall(study, shapes))
    assert len(runs) == 3 * 7
    assert set(runs["basis"]) == {cluster.first(counts[0]).basis}
    assert (runs["replay_speedup"] < counts[0]).all()
    assert len(study.tables["overall"].dropna(subset="replay_speedup")) == 3 * 7
    rowwise = "method == 'pscm' and scheme == 'rowwise'"
    whole, one = (t.query(rowwise)["replay_speedup"] for t in (study.tables["overall"], runs))
    np.testing.assert_allclose(whole, 3 * one)
    verdicts = {c.statement[:21]: c.verdict for c in parallel_claims.verdicts(study.tables)}
    assert verdicts["The distributed codes"] == "holds"
    assert verdicts["On our r × c checkerb"] == ("holds" if counts == [4] else "not tested")
    assert verdicts["Speedup grows with th"] == "not tested"
    assert plots.render(parallel_figures.overall_speedups(study.tables), "png")


@pytest.mark.parametrize(
    ("shapes", "counts"), [([], None), ([60, 80], None), (None, [1]), (None, 4)]
)
def test_bad_parameters(study, shapes, counts):
    with pytest.raises(sb.InputError):
        parallel.plan(study, shapes, counts)
