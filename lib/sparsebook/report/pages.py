"""The report of a profile: a self-contained report.html, and a README.md that links its files."""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from sparsebook.report.claims import VERDICTS
from sparsebook.report.store import Run, write_files
from sparsebook.report.tables import escape_markdown, to_html, to_markdown

_MARKDOWN_ROWS = 60  # a longer table is linked from README.md and not printed there
_PREFACE = (
    "Each verdict is computed from the tables of the same run. A time is measured or modelled, "
    "as its basis says; a matrix is from the SuiteSparse Matrix Collection, reconstructed or "
    "generated, as its source says; columns marked published are the authors' numbers."
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 72em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2.2em; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; vertical-align: top }
th { position: sticky; top: 0; background: #e8eef3; vertical-align: bottom }
tr:nth-child(even) { background: #f6f6f6 }
figure { margin: 2em 0 } figcaption, .about { color: #444; font-size: 14px; margin: .4em 0 }
img { max-width: 100% } #claims div { max-height: none !important }
.holds { color: #00694d; font-weight: 600 } .differs { color: #b34700; font-weight: 600 }
"""


def write_pages(root: Path, profile: str, runs: Sequence[Run]) -> Path:
    """Write both pages into ``results/<profile>``, and return the path of report.html."""
    folder = root / "results" / profile
    title = f"sparsebook results: the {profile} profile"
    pages = {"report.html": _html(root, title, runs), "README.md": _markdown(title, runs)}
    write_files(folder, {name: "\n\n".join(lines) + "\n" for name, lines in pages.items()})
    return folder / "report.html"


def _scoreboard(runs: Sequence[Run]) -> pd.DataFrame:
    """How many claims of each study have each verdict."""
    rows = [
        [run.record["title"], *(int((claims["verdict"] == v).sum()) for v in VERDICTS)]
        for run, claims in _claims(runs)
    ]
    return pd.DataFrame(rows, columns=["study", *VERDICTS])


def _claims(runs: Sequence[Run]) -> Iterator[tuple[Run, pd.DataFrame]]:
    for run in runs:
        for item in run.items("claims"):
            if len(claims := run.table(item)):
                yield run, claims[["claim", "verdict", "evidence"]]


def _about(run: Run) -> str:
    record, machine = run.record, run.record["machine"]
    parameters = ", ".join(f"{name} = {value}" for name, value in record["parameters"].items())
    return (
        f"Notebook {record['notebook']}, run on {record['started'][:10]} on {machine['cpu']} with "
        f"{machine['cores']} cores. Parameters: {parameters}."
    )


def _html(root: Path, title: str, runs: Sequence[Run]) -> Iterator[str]:
    yield '<!doctype html><html lang="en"><meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1><p>{_PREFACE}</p><ul>"
    for k, run in enumerate(runs):
        yield f'<li><a href="#study{k}">{escape(run.record["title"])}</a></li>'
    yield f'</ul><section id="claims"><h2>Scoreboard</h2>{to_html(_scoreboard(runs))}'
    for run, claims in _claims(runs):
        table = to_html(claims)
        for verdict in ("holds", "differs"):
            table = table.replace(f">{verdict}</td>", f' class="{verdict}">{verdict}</td>')
        yield f"<h3>{escape(run.record['title'])}</h3>{table}"
    yield "</section>"
    for k, run in enumerate(runs):
        yield f'<h2 id="study{k}">{escape(run.record["title"])}</h2>'
        yield f'<p class="about">{escape(_about(run))}</p>'
        for item in run.items("table", "figure"):
            caption = f"<figcaption>{escape(item['caption'])}</figcaption>"
            picture = run.folder(root, "figures") / f"{item['name']}.png"
            if item["kind"] == "table":
                yield f"<figure>{caption}{to_html(run.table(item))}</figure>"
            elif picture.exists():
                source = f"data:image/png;base64,{base64.b64encode(picture.read_bytes()).decode()}"
                yield f'<figure><img alt="{escape(item["name"])}" src="{source}">{caption}</figure>'
    yield "</html>"


def _markdown(title: str, runs: Sequence[Run]) -> Iterator[str]:
    yield from (f"# {title}", _PREFACE, "## Scoreboard", to_markdown(_scoreboard(runs)))
    for run, claims in _claims(runs):
        yield from (f"### {escape_markdown(run.record['title'])}", to_markdown(claims))
    for run in runs:
        yield from (f"## {escape_markdown(run.record['title'])}", escape_markdown(_about(run)))
        for item in run.items("table", "figure"):
            caption = escape_markdown(item["caption"])
            path = quote(f"{run.record['notebook']}/{item['name']}")
            if item["kind"] == "figure":
                yield f"![{item['name']}](../../figures/{run.record['profile']}/{path}.png)"
                yield caption
            else:
                table = run.table(item)
                yield f"{caption} ([CSV, {len(table)} rows]({path}.csv))"
                if len(table) <= _MARKDOWN_ROWS:
                    yield to_markdown(table)
