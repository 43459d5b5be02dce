"""How a table is shown: headings over groups of columns, units, and ours with the published value.

A layout travels in the frame's ``attrs`` and is stored in run.json. It never changes the CSV file.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

PUBLISHED = "published_"
_SAID_ONCE = ("source", "basis")  # if every row has the same


@dataclass(frozen=True)
class Group:
    """Columns under one heading, which may be empty, and which names their unit.

    ``columns`` lists them, or maps each to its label. Their values are shown times ``scale``,
    to three digits or else with so many ``decimals``.
    """

    heading: str
    columns: Sequence[str] | Mapping[str, str]
    scale: float = 1.0
    decimals: int | None = None


@dataclass(frozen=True)
class Column:
    """A column as it is shown. ``published`` has a text for each row, empty where none is known."""

    heading: str
    label: str
    is_text: bool
    ours: list[str]
    published: list[str]


def arrange(frame: pd.DataFrame, *groups: Group, hide: Iterable[str] = ()) -> pd.DataFrame:
    """The same table, to be shown in these groups and without the columns in ``hide``.

    A group stands where its first column does. Other columns are shown as they are, and names that
    the table lacks are passed over. ``published_x`` always goes into the cells of ``x``.
    """
    frame = frame.copy()
    frame.attrs["layout"] = {
        "groups": [vars(group) | {"columns": _labels(group.columns, frame)} for group in groups],
        "hide": list(hide),
    }
    return frame


def shown(frame: pd.DataFrame) -> tuple[list[Column], str]:
    """The columns to show, and a note that says what they leave unsaid."""
    layout = frame.attrs.get("layout", {})
    frame = frame.rename(columns=str).drop(columns=layout.get("hide", []), errors="ignore")
    if "source" in frame:  # the rows that have results come first
        frame = frame.sort_values("source", key=lambda s: s == "unavailable", kind="stable")
    same = [c for c in _SAID_ONCE if c in frame and len(frame) > 1 and _is_constant(frame[c])]
    hidden = {*same, *(PUBLISHED + c for c in (*frame, *layout.get("hide", ())))}
    stored = (Group(**group) for group in layout.get("groups", ()))
    groups = {name: group for group in stored for name in group.columns}
    columns: dict[str, Column] = {}
    for first in frame:
        group = groups.get(first, Group("", [first]))
        for name, label in _labels(group.columns, frame).items():
            if name not in hidden and name not in columns:
                ours, theirs = (_texts(frame, c, group) for c in (name, PUBLISHED + name))
                is_text = any(isinstance(value, str) for value in frame[name])
                columns[name] = Column(group.heading, label, is_text, ours, theirs)
    notes = [f"The {name} of every row: {frame[name].iloc[0]}." for name in same]
    if any(any(column.published) for column in columns.values()):
        notes.insert(0, "In brackets: the published value.")
    return list(columns.values()), " ".join(notes)


def _labels(columns: Sequence[str] | Mapping[str, str], frame: pd.DataFrame) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        columns = {name: name.replace("_", " ") for name in columns}
    return {name: label for name, label in columns.items() if name in frame}


def _is_constant(values: pd.Series) -> bool:
    return bool(values.notna().all() and values.nunique() == 1)


def _texts(frame: pd.DataFrame, name: str, group: Group) -> list[str]:
    return [_format(value, group) for value in frame[name]] if name in frame else [""] * len(frame)


def _format(value: Any, group: Group) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value) * group.scale
    if group.decimals is not None:
        return f"{number:,.{group.decimals}f}"
    if abs(number) < 1e12 and (number.is_integer() or abs(number) >= 100):
        return f"{number:,.0f}"
    return f"{number:.3g}"
