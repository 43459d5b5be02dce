"""The report of a profile: a self-contained report.html, and a README.md that links its files."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from urllib.parse import quote

from sparsebook.report import agreement, plots, scoreboard
from sparsebook.report.store import Item, Run, write_files
from sparsebook.report.tables import escape_markdown, to_html, to_markdown

REHEARSAL = (
    "This is a rehearsal. The quick profile runs every experiment on a few small problems, which "
    "cannot decide what the authors claim, so such claims are not tested here. The findings are "
    "those of the paper profile, stored in results/paper/README.md of the repository."
)
_MARKDOWN_ROWS = 60  # a longer table is linked from README.md and not printed there
_OPENING = agreement.against_published.__name__
_OPENING_CAPTION = " ".join((agreement.against_published.__doc__ or "").split())
_PREFACE = (
    "Each verdict is computed from the tables of the same run. A claim is not tested if the run "
    "cannot decide it, as when a gap is inside the timing noise or a model's error. A time is "
    "measured or modelled, as its basis says; a matrix is from the SuiteSparse Matrix Collection, "
    "reconstructed or generated, as its source says."
)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 72em; margin: 2em auto; padding: 0 1em }
h2 { margin-top: 2.2em; border-bottom: 1px solid #ccc } h4 { margin: 1em 0 .3em }
table { border-collapse: collapse; font: 13px/1.3 system-ui, sans-serif;
        font-variant-numeric: tabular-nums }
th, td { padding: .3em .55em } thead { position: sticky; top: 0; background: #e8eef3; z-index: 1 }
tbody tr:nth-child(even) { background: #f6f6f6 }
figure { margin: 2em 0 } figure p { margin: .3em 0; color: #444 }
figcaption, .about { color: #444; font-size: 14px; margin: .4em 0 }
img { max-width: 100% } #claims div { max-height: none !important }
.claims table { width: 100% } .claims td:first-child { width: 36% }
.claims td:nth-last-child(2) { white-space: nowrap; width: 5em }
.claims td:last-child { width: 44% }
.holds { color: #00694d; font-weight: 600 } .differs { color: #b34700; font-weight: 600 }
.notice { background: #fff4d6; border-left: 4px solid #E69F00; padding: .6em 1em }
"""


def write_pages(root: Path, profile: str, runs: Sequence[Run]) -> Path:
    """Write both pages into ``results/<profile>``, and return the path of report.html."""
    folder, picture = root / "results" / profile, _opening_picture(runs)
    if picture:
        write_files(root / "figures" / profile, {f"{_OPENING}.png": picture})
    pages = {
        "report.html": _html(root, profile, runs, picture),
        "README.md": _markdown(profile, runs, bool(picture)),
    }
    write_files(folder, {name: "\n\n".join(lines) + "\n" for name, lines in pages.items()})
    return folder / "report.html"


def with_pictures(notebook: bytes, *folders: Path) -> bytes:
    """A notebook that can be moved: the stored figures that its prose links become attachments.

    ``figures`` is looked for in and beside each folder. A link that leads nowhere is dropped.
    """
    content = json.loads(notebook)
    for cell in (cell for cell in content["cells"] if cell["cell_type"] == "markdown"):
        text = "".join(cell["source"])
        for link, label, name in re.findall(r"(!\[(.*?)\]\(\.\./(figures/[\w/-]+\.png)\))", text):
            places = (place / name for folder in folders for place in (folder, folder.parent))
            path, key = next(filter(Path.is_file, places), None), name.replace("/", "-")
            if path:
                cell.setdefault("attachments", {})[key] = {"image/png": _base64(path.read_bytes())}
            text = text.replace(link, f"![{label}](attachment:{key})" if path else "")
        cell["source"] = text.splitlines(keepends=True)
    return f"{json.dumps(content, indent=1, ensure_ascii=False)}\n".encode()


def _opening_picture(runs: Sequence[Run]) -> bytes:
    pairs = {
        run.record["title"]: table
        for run in runs
        for item in run.items("data")
        if item["name"] == agreement.TABLE
        and len(table := run.table(item))
        and set(agreement.COLUMNS) <= set(table)
    }
    return plots.render(agreement.draw(pairs), "png") if pairs else b""


def _title(profile: str) -> str:
    return f"sparsebook results: the {profile} profile"


def _shown(run: Run) -> list[Item]:
    """The tables and figures in the notebook's order, but with its finding first."""
    return sorted(run.items("table", "figure"), key=lambda item: item["name"] != _OPENING)


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _figure(name: str, png: bytes, caption: str) -> str:
    image = f'<img alt="{escape(name)}" src="data:image/png;base64,{_base64(png)}">'
    return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"


def _about(run: Run) -> str:
    record, machine = run.record, run.record["machine"]
    parameters = ", ".join(f"{name} = {value}" for name, value in record["parameters"].items())
    return (
        f"Notebook {record['notebook']}, run on {record['started'][:10]} on {machine['cpu']} with "
        f"{machine['cores']} cores. Parameters: {parameters}."
    ) + " Other notebooks shared the cores, so its times are rough." * bool(
        record.get("shared_cores")
    )


def _html(root: Path, profile: str, runs: Sequence[Run], picture: bytes) -> Iterator[str]:
    yield '<!doctype html><html lang="en"><meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f"<title>{_title(profile)}</title><style>{_STYLE}</style><h1>{_title(profile)}</h1>"
    if profile == "quick":
        stored = [n for n in ("report.html", "README.md") if (root / "results/paper" / n).exists()]
        link = f' <a href="../paper/{stored[0]}">Open them.</a>' if stored else ""
        yield f'<p class="notice">{escape(REHEARSAL)}{link}</p>'
    sentence, differing = scoreboard.finding(runs)
    yield f"<p>{escape(sentence)}</p><ul>{''.join(f'<li>{escape(x)}</li>' for x in differing)}</ul>"
    if picture:
        yield _figure(_OPENING, picture, _OPENING_CAPTION)
    yield "<h2>Studies</h2><ul>"
    for k, run in enumerate(runs):
        yield f'<li><a href="#study{k}">{escape(run.record["title"])}</a></li>'
    yield f'</ul><section id="claims"><h2>Scoreboard</h2><p>{_PREFACE}</p>'
    yield to_html(scoreboard.counts(runs))
    for run in runs:
        for k, (heading, claims) in enumerate(scoreboard.by_origin(run)):
            table = to_html(claims)
            for verdict in ("holds", "differs"):
                table = table.replace(f">{verdict}</td>", f' class="{verdict}">{verdict}</td>')
            title = "" if k else f"<h3>{escape(run.record['title'])}</h3>"
            yield f'{title}<h4>{escape(heading)}</h4><div class="claims">{table}</div>'
    yield "</section>"
    for k, run in enumerate(runs):
        yield f'<h2 id="study{k}">{escape(run.record["title"])}</h2>'
        yield f'<p class="about">{escape(_about(run))}</p>'
        for item in _shown(run):
            path = run.folder(root, "figures") / f"{item['name']}.png"
            if item["kind"] == "table":
                caption = f"<figcaption>{escape(item['caption'])}</figcaption>"
                yield f"<figure>{caption}{to_html(run.table(item))}</figure>"
            elif path.exists():
                yield _figure(item["name"], path.read_bytes(), item["caption"])
    yield "</html>"


def _markdown(profile: str, runs: Sequence[Run], has_picture: bool) -> Iterator[str]:
    yield f"# {_title(profile)}"
    if profile == "quick":
        yield f"> {REHEARSAL}"
    sentence, differing = scoreboard.finding(runs)
    yield from filter(None, [sentence, "\n".join(f"- {escape_markdown(x)}" for x in differing)])
    if has_picture:
        yield from (f"![{_OPENING}](../../figures/{profile}/{_OPENING}.png)", _OPENING_CAPTION)
    yield from ("## Scoreboard", _PREFACE, to_markdown(scoreboard.counts(runs)))
    for run in runs:
        for k, (heading, claims) in enumerate(scoreboard.by_origin(run)):
            title = "" if k else f"### {escape_markdown(run.record['title'])}\n\n"
            yield from (f"{title}**{heading}**", to_markdown(claims))
    for run in runs:
        yield from (f"## {escape_markdown(run.record['title'])}", escape_markdown(_about(run)))
        for item in _shown(run):
            caption = escape_markdown(item["caption"])
            path = quote(f"{run.record['notebook']}/{item['name']}")
            if item["kind"] == "figure":
                yield f"![{item['name']}](../../figures/{profile}/{path}.png)"
                yield caption
            else:
                table = run.table(item)
                yield f"{caption} ([CSV, {len(table)} rows]({path}.csv))"
                if len(table) <= _MARKDOWN_ROWS:
                    yield to_markdown(table)
