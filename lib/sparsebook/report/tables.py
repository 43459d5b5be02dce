"""One table as CSV, HTML, LaTeX or Markdown. Text stays text in each of them."""

import html
import io
import re
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from typing import Any, TypeAlias

import pandas as pd

from sparsebook.report.layout import Column, shown

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = Mapping[str, pd.DataFrame]

# A spreadsheet runs a cell that starts with one of these; a leading apostrophe stops it.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_EDGES = {"th": "bottom", "td": "top"}
_HEADING = "text-align:center;box-shadow:inset 0 -9px 0 -8px #888;padding:.25em 1em"
_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"∞": r"$\infty$", "ε": r"$\varepsilon$", "τ": r"$\tau$", "µ": r"$\mu$", "μ": r"$\mu$"},
    **{"α": r"$\alpha$", "λ": r"$\lambda$", "κ": r"$\kappa$", "π": r"$\pi$", "ρ": r"$\rho$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "−": "$-$", "′": "$'$", "√": r"$\surd$"},
    **{"ᵀ": "$^T$", "⁻": "$^-$", "₁": "$_1$", "₂": "$_2$", "‖": r"$\|$", "\n": " "},
}


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with plain string column names, and a named index turned into columns."""
    frame = frame.reset_index(drop=not any(frame.index.names))
    names = [c if isinstance(c, tuple) else (c,) for c in frame.columns]
    return frame.set_axis([" ".join(map(str, name)).strip() for name in names], axis="columns")


def text_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that hold strings, which must not be read back as numbers."""
    candidates = frame.select_dtypes(exclude=["number", "bool"])
    return [c for c in candidates if any(isinstance(value, str) for value in candidates[c])]


def to_csv(frame: pd.DataFrame) -> str:
    """CSV with twelve significant digits, and empty cells for missing values."""
    guarded = frame.assign(**{c: frame[c].astype(object).map(_guard) for c in text_columns(frame)})
    return str(guarded.to_csv(index=False, float_format="%.12g", lineterminator="\n"))


def from_csv(csv: str, text: Collection[str] = ()) -> pd.DataFrame:
    """The inverse of ``to_csv``. Only an empty cell is missing: "None" and "NA" are names."""
    if not csv.strip():
        return pd.DataFrame()
    frame = pd.read_csv(
        io.StringIO(csv), dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=[""]
    )
    return frame.assign(**{c: frame[c].str.removeprefix("'") for c in text})


def to_html(frame: pd.DataFrame) -> str:
    """An HTML table that scrolls when it is long. A published value stands under ours."""
    columns, note = shown(frame)

    def cell(tag: str, column: Column, content: str) -> str:
        side = "left" if column.is_text else "right"
        return f'<{tag} style="text-align:{side};vertical-align:{_EDGES[tag]}">{content}</{tag}>'

    def value(ours: str, theirs: str) -> str:
        below = f'<br><small style="opacity:.7">({html.escape(theirs)})</small>' if theirs else ""
        return html.escape(ours) + below

    head = [[cell("th", column, html.escape(column.label)) for column in columns]]
    if any(column.heading for column in columns):
        head.insert(
            0,
            [
                f'<th colspan="{width}" style="{_HEADING if text else ""}">{html.escape(text)}</th>'
                for text, width in _headings(columns)
            ],
        )
    body = [
        [cell("td", c, value(c.ours[k], c.published[k])) for c in columns]
        for k in range(len(frame))
    ]
    top, rest = ("\n".join(f"<tr>{''.join(row)}</tr>" for row in rows) for rows in (head, body))
    return (
        '<div style="max-height:48em;overflow:auto"><table class="dataframe">'
        f"<thead>{top}</thead><tbody>\n{rest}\n</tbody></table></div>"
    ) + (f"<p><small>{html.escape(note)}</small></p>" if note else "")


def to_latex(frame: pd.DataFrame, caption: str) -> str:
    """A ``longtable`` with ``booktabs`` rules."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(c, c) for c in text)

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    columns, note = shown(frame)
    head = [line(escape(column.label) for column in columns)]
    if any(column.heading for column in columns):
        spans = (rf"\multicolumn{{{n}}}{{c}}{{{escape(text)}}}" for text, n in _headings(columns))
        head.insert(0, line(spans))
    alignment = "".join("l" if column.is_text else "r" for column in columns)
    lines = [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{escape(f'{caption} {note}'.strip())}}} \\",
        r"\toprule",
        *head,
        r"\midrule \endhead",
        *(line(map(escape, row)) for row in _plain_rows(columns)),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def to_markdown(frame: pd.DataFrame) -> str:
    """A pipe table, which has one row of headings: a group's stands over its first column."""
    columns, note = shown(frame)
    over = [part for text, n in _headings(columns) for part in (text, *[""] * (n - 1))]
    header = [
        (f"{escape_markdown(heading)}:<br>" if heading else "") + escape_markdown(column.label)
        for heading, column in zip(over, columns, strict=True)
    ]
    rule = [":--" if column.is_text else "--:" for column in columns]
    rows = [header, rule, *(map(escape_markdown, row) for row in _plain_rows(columns))]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"{table}\n\n{escape_markdown(note)}" if note else table


def escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", html.escape(" ".join(text.split()), quote=False))


def _guard(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _headings(columns: list[Column]) -> list[tuple[str, int]]:
    """Each heading, and the number of columns under it."""
    return [(text, len(list(run))) for text, run in groupby(c.heading for c in columns)]


def _plain_rows(columns: list[Column]) -> Iterable[tuple[str, ...]]:
    texts = (
        [f"{a} ({b})".strip() if b else a for a, b in zip(c.ours, c.published, strict=True)]
        for c in columns
    )
    return zip(*texts, strict=True)
