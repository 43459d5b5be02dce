"""The thesis's claims about partitioning and parallel speed, judged on the tables of one run."""

import pandas as pd

from sparsebook.report.claims import Claim
from sparsebook.report.tables import Tables
from sparsebook.studies.timing import geometric_mean


def verdicts(tables: Tables) -> list[Claim]:
    """In the order of the notebook. Like the thesis, the comparisons start at four ranks."""
    names = ("table6_2", "table6_3", "table6_4", "table6_5", "table6_7", "overall")
    bscm, pscm, traffic, phases, preprocessing, overall = (
        tables[name][tables[name]["parts"] >= 4] for name in names
    )
    return [
        *_communication(traffic),
        _message_bound(traffic, phases),
        _agreement(tables["distributed_checks"]),
        *_speed(bscm, pscm),
        *_overall(overall),
        _preprocessing(preprocessing),
    ]


def _below(statement: str, ratios: pd.Series, what: str, timed: bool = False) -> Claim:
    """A claim that a ratio is below 1 in general: in the mean, and in most cases."""
    ratios = ratios.dropna()
    if ratios.empty:
        return Claim(statement, None, "This run has no such cases.", timed)
    mean, wins = geometric_mean(ratios), int((ratios < 1).sum())
    evidence = f"{what}: below 1 in {wins} of {len(ratios)} cases, geometric mean {mean:.2f}."
    return Claim(statement, mean < 1 and 2 * wins > len(ratios), evidence, timed)


def _wide(table: pd.DataFrame, by: str, values: str, *names: object) -> pd.DataFrame:
    """``values`` with a column for each of ``names``, which are values of the column ``by``."""
    table = table.assign(blur=table["matrix"].str[:3], size=table["matrix"].str[3:])
    keys = [key for key in ("blur", "size", "parts", "scheme", "method") if key in table]
    wide = table.pivot(index=[key for key in keys if key != by], columns=by, values=values)
    return wide.reindex(columns=list(dict.fromkeys(names)))


def _against_rest(table: pd.DataFrame, values: str, scheme: str, rest: str) -> pd.Series:
    """A scheme's values over the ``rest`` ("min" or "max") of the other schemes'."""
    wide = _wide(table, "scheme", values, scheme, *table["scheme"].unique())
    return wide[scheme] / wide.drop(columns=scheme).agg(rest, axis="columns")


def _communication(table: pd.DataFrame) -> list[Claim]:
    blurs = _wide(table, "blur", "volume", "rot", "iso", "irt")
    meshes = _wide(table, "scheme", "volume", "checkerboard", "all-to-all")
    return [
        _below(
            "The rotation needs the least communication and the combined blur the most.",
            (blurs["rot"] / blurs["iso"]).clip(lower=blurs["iso"] / blurs["irt"]),
            "The larger of the volume ratios rot/iso and iso/irt",
        ),
        _below(
            "The communication hypergraph reduces the number of messages.",
            table["messages"] / table["first_phase_messages"],
            "Messages over those of the first phase alone",
        ),
        _below(
            "Fine-grain partitioning gives the least volume.",
            _against_rest(table, "volume", "fine-grain", "min"),
            "Its volume over the least of the others",
        ),
        _below(
            "Fine-grain partitioning gives the most messages.",
            1 / _against_rest(table, "messages", "fine-grain", "max"),
            "The most messages of the others over its own",
        ),
        _below(
            "The all-to-all exchange sends more words than the point-to-point one.",
            meshes["checkerboard"] / meshes["all-to-all"],
            "Point-to-point volume over all-to-all volume",
        ),
    ]


def _message_bound(traffic: pd.DataFrame, phases: pd.DataFrame) -> Claim:
    keys = ["matrix", "parts", "scheme"]
    meshes = traffic.merge(phases[[*keys, "mesh_rows", "mesh_columns"]].dropna(), on=keys)
    most = meshes[["max_messages", "max_messages_transposed"]].max(axis="columns")
    within = most <= meshes["mesh_rows"] + meshes["mesh_columns"] - 2
    return Claim(
        "On an r × c checkerboard, no rank sends more than r + c − 2 messages in a product.",
        within.all() if len(within) else None,
        f"True of {within.sum()} of {len(within)} partitions.",
    )


def _agreement(checks: pd.DataFrame) -> Claim:
    runs, predicted = checks["runs"].sum(), checks["traffic_as_predicted"].sum()
    difference = checks["largest_difference"].max()
    return Claim(
        "The distributed codes make the serial steps, and send what the hypergraph models predict.",
        predicted == runs and difference < 1e-10,
        f"The counts agree in {predicted} of {runs} runs; x differs by at most {difference:.0e}.",
    )


def _speed(bscm: pd.DataFrame, pscm: pd.DataFrame) -> list[Claim]:
    sizes = list(bscm["matrix"].str[3:].unique()) or [""]
    by_size = _wide(bscm, "size", "replay_speedup", *sizes)
    growth = by_size[sizes[0]] / by_size[sizes[-1]]
    combined = bscm["matrix"].str.startswith("irt")
    both = pd.concat([bscm.assign(method="bscm"), pscm.assign(method="pscm")])
    methods = _wide(both, "method", "ms", "bscm", "pscm")
    return [
        _below(
            "Speedup grows with the size of the image.",
            growth if len(sizes) > 1 else growth[:0],
            "Replayed speedup at the smallest size over that at the largest",
        ),
        _below(
            "For iso and rot, the point-to-point checkerboard has the fastest iteration.",
            _against_rest(bscm[~combined], "replay_ms", "checkerboard", "min"),
            "Its replayed time over the best of the others",
        ),
        _below(
            "For the combined blur, fine-grain has the fastest iteration.",
            _against_rest(bscm[combined], "replay_ms", "fine-grain", "min"),
            "Its replayed time over the best of the others",
        ),
        _below(
            "An iteration of BSCM is faster than one of PSCM.",
            methods["bscm"] / methods["pscm"],
            "The ratio of their times on this machine",
            timed=True,
        ),
    ]


def _overall(table: pd.DataFrame) -> list[Claim]:
    methods = _wide(table, "method", "replay_speedup", "bscm", "pscm")
    blocked = table[table["method"] == "pscm"]
    schemes = _wide(blocked, "scheme", "replay_speedup", "rowwise", "checkerboard")
    return [
        _below(
            "Over a whole solve, distributed PSCM beats distributed BSCM.",
            methods["bscm"] / methods["pscm"],
            "BSCM's replayed speedup over PSCM's",
        ),
        _below(
            "Over a whole solve, 1D PSCM beats 2D PSCM.",
            schemes["checkerboard"] / schemes["rowwise"],
            "The checkerboard's replayed speedup over the rowwise one",
        ),
    ]


def _preprocessing(table: pd.DataFrame) -> Claim:
    counts = sorted(set(table["parts"])) or [0]
    wide = _wide(table, "parts", "iterations", *counts)
    growth = wide[counts[0]] / wide[counts[-1]]
    return _below(
        "Counted in iterations, partitioning costs more as ranks are added.",
        growth if len(counts) > 1 else growth[:0],
        "The cost on the fewest ranks over that on the most",
        timed=True,
    )
