"""The thesis's claims about partitioning and parallel speed, judged on the tables of one run."""

import numpy as np
import pandas as pd

from sparsebook.report.claims import TIMING_NOISE, Claim, below, check, paper
from sparsebook.report.tables import Tables
from sparsebook.studies.timing import geometric_mean

# Numbering the pixels otherwise moves a volume by more than this, and rounding a count of steps.
_CHANCE = 0.1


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


def _in_general(claim: Claim, ratios: pd.Series, what: str, noise: float, why: str = "") -> Claim:
    """The geometric mean of the ratio that ``what`` describes is clearly below 1."""
    ratios = ratios.dropna()
    ratios = ratios[ratios.between(0, np.inf, "neither")]
    if ratios.empty:
        return claim.untested()
    mean = geometric_mean(ratios)
    holds = below(mean, 1, noise)
    evidence = f"On average over {len(ratios)} cases, {what.format(f'{mean:.2f}')}"
    if pd.isna(holds):
        evidence += f", which is within {why or 'the noise'} ({noise:.0%})"
    return claim.judged(holds, f"{evidence}.")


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
    chance = _CHANCE, "the partitioner's chance"
    return [
        _in_general(
            paper("Section 4.1.3", "The communication hypergraph reduces the number of messages."),
            table["messages"] / table["first_phase_messages"],
            "it leaves {} times the messages of the first phase",
            *chance,
        ),
        _in_general(
            paper("Section 6.2", "The rotation needs the least communication, and irt the most."),
            (blurs["rot"] / blurs["iso"]).clip(lower=blurs["iso"] / blurs["irt"]),
            "rot sends at most {} times the words of iso, and iso those of our irt",
            *chance,
        ),
        _in_general(
            paper("Section 6.2", "Fine-grain partitioning decreases the total volume."),
            _against_rest(table, "volume", "fine-grain", "min"),
            "it sends {} times the words of the best other scheme",
            *chance,
        ),
        _in_general(
            paper("Section 6.2", "Fine-grain partitioning increases the number of messages."),
            1 / _against_rest(table, "messages", "fine-grain", "max"),
            "no other scheme sends more than {} times its messages",
            *chance,
        ),
        _in_general(
            paper("Section 6.2", "The all-to-all exchange increases the volume."),
            meshes["checkerboard"] / meshes["all-to-all"],
            "the point-to-point exchange sends {} times its words",
            *chance,
        ),
    ]


def _message_bound(traffic: pd.DataFrame, phases: pd.DataFrame) -> Claim:
    keys = ["matrix", "parts", "scheme"]
    meshes = traffic.merge(phases[[*keys, "mesh_rows", "mesh_columns"]].dropna(), on=keys)
    most = meshes[["max_messages", "max_messages_transposed"]].max(axis="columns")
    return check(
        "On our r × c checkerboards, no rank sends more than r + c − 2 messages in a product."
    ).on_all(most <= meshes["mesh_rows"] + meshes["mesh_columns"] - 2, "It is so in {} partitions.")


def _agreement(checks: pd.DataFrame) -> Claim:
    runs, predicted = checks["runs"].sum(), checks["traffic_as_predicted"].sum()
    difference = checks["largest_difference"].max()
    return check(
        "The distributed codes make the serial steps, and send what the hypergraph models predict."
    ).judged(
        predicted == runs and difference < 1e-10,
        f"The counts agree in {predicted} of {runs} runs, and the steps to {difference:.0e}.",
    )


def _replay_error(table: pd.DataFrame) -> float:
    """The root mean square error of the replayed times on rot, whose volumes are the thesis's."""
    own = table[table["matrix"].str.startswith("rot")]
    own = own[own.get("published_matrix", own["matrix"]) == own["matrix"]]
    errors = (own["replay_ms"] / own["published_ms"] - 1).dropna()
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else TIMING_NOISE


def _speed(bscm: pd.DataFrame, pscm: pd.DataFrame) -> list[Claim]:
    sizes = list(bscm["matrix"].str[3:].unique()) or [""]
    by_size = _wide(bscm, "size", "replay_speedup", *sizes)
    growth = by_size[sizes[0]] / by_size[sizes[-1]]
    combined = bscm["matrix"].str.startswith("irt")
    both = pd.concat([bscm.assign(method="bscm"), pscm.assign(method="pscm")])
    methods = _wide(both, "method", "ms", "bscm", "pscm")
    meshes = _wide(bscm, "scheme", "replay_ms", "checkerboard", "all-to-all")
    fine = geometric_mean(_against_rest(bscm[combined], "replay_ms", "fine-grain", "min"))
    model = _replay_error(bscm), "the model's error"
    return [
        _in_general(
            paper("Section 6.2", "Speedup grows with the size of the image."),
            growth if len(sizes) > 1 else growth[:0],
            "the smallest image has {} times the replayed speedup of the largest",
            *model,
        ),
        _in_general(
            paper(
                "Section 6.2", "For iso and rot, the point-to-point checkerboard is the fastest."
            ),
            _against_rest(bscm[~combined], "replay_ms", "checkerboard", "min"),
            "its replayed iteration takes {} times that of the best other scheme",
            *model,
        ),
        paper("Section 6.2", "For the combined blur, fine-grain is the fastest.").untested(
            "The thesis's combined blur cannot be rebuilt; on ours, the replayed iteration takes "
            f"{fine:.2f} times that of the best other scheme."
        ),
        _in_general(
            paper("Chapter 7", "On a checkerboard, point-to-point is faster than all-to-all."),
            meshes["checkerboard"] / meshes["all-to-all"],
            "its replayed iteration takes {} times as long",
            *model,
        ),
        _in_general(
            paper("Section 6.2", "An iteration of BSCM is faster than one of PSCM.", timed=True),
            methods["bscm"] / methods["pscm"],
            "it takes {} times as long on this machine",
            TIMING_NOISE,
        ),
    ]


def _overall(table: pd.DataFrame) -> list[Claim]:
    """The iterations of both methods cost the same to a few per cent, so their number decides."""
    table = table[~table["matrix"].str.startswith("irt")]
    methods = _wide(table, "method", "replay_speedup", "bscm", "pscm")
    blocked = table[table["method"] == "pscm"]
    schemes = _wide(blocked, "scheme", "replay_speedup", "rowwise", "checkerboard")
    chance = _CHANCE, "what rounding does to the counts"
    return [
        _in_general(
            paper("Section 6.3", "Over a whole solve, distributed PSCM beats distributed BSCM."),
            methods["bscm"] / methods["pscm"],
            "PSCM takes {} times as long on iso and rot, replayed",
            *chance,
        ),
        _in_general(
            paper("Section 6.3", "Over a whole solve, 1D PSCM beats 2D PSCM."),
            schemes["checkerboard"] / schemes["rowwise"],
            "the rowwise scheme takes {} times as long on iso and rot, replayed",
            *chance,
        ),
    ]


def _preprocessing(table: pd.DataFrame) -> Claim:
    counts = sorted(set(table["parts"])) or [0]
    wide = _wide(table, "parts", "iterations", *counts)
    growth = wide[counts[0]] / wide[counts[-1]]
    statement = "Counted in iterations, partitioning costs more as processors are added."
    return _in_general(
        paper("Section 6.3", statement, timed=True),
        growth if len(counts) > 1 else growth[:0],
        "it costs {} times as much on the fewest ranks as on the most",
        TIMING_NOISE,
    )
