"""One table as CSV, HTML, LaTeX or Markdown. Text stays text in each of them."""

import html
import io
import re
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = Mapping[str, pd.DataFrame]

# A spreadsheet runs a cell that starts with one of these; a leading apostrophe stops it.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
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
    """An HTML table that scrolls when it is long."""
    header, rows = _cells(frame, html.escape)
    sides = ["left" if left else "right" for left in _left_aligned(frame)]

    def line(tag: str, cells: list[str]) -> str:
        pairs = zip(sides, cells, strict=True)
        return "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in pairs)

    body = "\n".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return (
        '<div style="max-height:36em;overflow:auto"><table class="dataframe">'
        f"<thead><tr>{line('th', header)}</tr></thead><tbody>\n{body}\n</tbody></table></div>"
    )


def to_latex(frame: pd.DataFrame, caption: str) -> str:
    """A ``longtable`` with ``booktabs`` rules."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(c, c) for c in text)

    header, rows = _cells(frame, escape)
    alignment = "".join("l" if left else "r" for left in _left_aligned(frame))
    lines = [
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{escape(caption)}}} \\",
        r"\toprule",
        " & ".join(header) + r" \\",
        r"\midrule \endhead",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def to_markdown(frame: pd.DataFrame) -> str:
    """A pipe table."""
    header, rows = _cells(frame, escape_markdown)
    rule = [":--" if left else "--:" for left in _left_aligned(frame)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])


def escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~])", r"\\\1", html.escape(" ".join(text.split()), quote=False))


def _guard(value: Any) -> Any:
    return "'" + value if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _left_aligned(frame: pd.DataFrame) -> list[bool]:
    text = text_columns(frame)
    return [column in text for column in frame]


def _cells(frame: pd.DataFrame, escape: Callable[[str], str]) -> tuple[list[str], list[list[str]]]:
    header = [escape(str(column).replace("_", " ")) for column in frame]
    return header, [[escape(_format(v)) for v in row] for row in frame.itertuples(index=False)]


def _format(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if abs(number) < 1e12 and (number.is_integer() or abs(number) >= 100):
        return f"{number:,.0f}"
    return f"{number:.3g}"
