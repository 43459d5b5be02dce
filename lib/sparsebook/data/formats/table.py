"""Columns of numbers as plain text or CSV, as spreadsheets, pandas, R and editors save them."""

import csv
import re

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.formats.text import line_error, read_numbers

_VALUE = re.compile(
    r"""[\s"']*([+-]?[.,]?\d|[+-]?(nan|inf|infinity|na|n/a|null)\b|#[A-Z/0]+[!?A])""", re.I
)
_COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))")  # #DIV/0! is a spreadsheet's failed value
_SPOILT_VALUE = re.compile(r"\d\.\d|^\W*\d[\W\d]*$")
_CELL = re.compile(r'"[^"]*"|[^\s,;"]+')
_ONE_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eEdD][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_CHOOSE = "say which the decimal mark is, with decimal='.' or ',' (--decimal in the command)"


def read_table(text: bytes, label: str, decimal: str | None) -> Array:
    """The numbers under any titles, as a two-dimensional array.

    A first column with no heading beside one that has a heading is an index, and is left out.
    """
    lines = ["" if _COMMENT.match(line) else line for line in text.decode().split("\n")]
    if '""' in lines:  # how pandas writes a missing value in a single column
        raise line_error(label, lines.index('""') + 1, "a value is missing")
    has_index = _remove_headings(lines, label)
    body = "\n".join(lines)
    if any(mark in body for mark in ',;"') or has_index or re.search(r"(?m)^\t|\t *\t", body):
        rows = _split(lines, _delimiter(lines, body, label, decimal), label)
        rows = _filled([row[has_index:] for row in rows], label)
        body = "\n".join(map(" ".join, rows))
        if "," in body or decimal == ",":
            body = _resolve_commas(rows, body, label, decimal)
    elif decimal == ",":
        _refuse_points(body, label)
    numbers = read_numbers(body.encode(), label)
    if numbers.values.size == 0:
        raise InputError(f"{label}: the file holds no numbers")
    width = int(numbers.widths[numbers.widths > 0][0])
    return numbers.rows(width, f"{width} on each line, as on the first")


def _remove_headings(lines: list[str], label: str) -> bool:
    """Blank out the lines above the numbers. Returns whether the first column is an index."""
    last = 0, ""
    for k, line in enumerate(lines):
        if re.match(r'(""|)[,;]"?(0"?($|[,;]"?1\b)|[^\W\d])', line.strip()):
            lines[k] = ""
            return True
        if any(_VALUE.match(cell) for cell in re.split(r"[,;\t]", line, maxsplit=1)):
            break
        last, lines[k] = (k + 1, line) if line.strip() else last, ""
    if _SPOILT_VALUE.search(last[1]):
        cause = f"{last[1][:60]!r} is not a number; if it is a heading, put '# ' before it"
        raise line_error(label, last[0], cause)
    return _has_row_names(last[1], next(filter(str.strip, lines), ""))


def _has_row_names(heading: str, first: str) -> bool:
    """R's ``write.table`` quotes its row names, and leaves out the heading of their column."""
    names, cells = (_CELL.findall(line) for line in (heading, first))
    quoted = [cell.startswith('"') for cell in cells]
    return len(names) == len(cells) - 1 > 0 and quoted[0] and not any(quoted[1:])


def _delimiter(lines: list[str], body: str, label: str, decimal: str | None) -> str:
    if ";" in body:
        return ";"
    if "\t" in body and not re.search(r",[ \t]", body):
        return "\t"
    if "," not in body or (decimal == "," and '"' not in body):
        return " "
    filled = [(k, line.strip()) for k, line in enumerate(lines, 1) if line.strip()]
    if decimal is None and all(_ONE_NUMBER.fullmatch(line) for _, line in filled):
        k, line = next((k, line) for k, line in filled if "," in line)
        raise line_error(label, k, f"{line[:60]!r} may be one number or two; {_CHOOSE}")
    return ","


def _split(lines: list[str], delimiter: str, label: str) -> list[list[str]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            if reader.line_num != len(rows):
                raise line_error(label, len(rows), "a quotation mark is not closed")
    except csv.Error as error:
        raise line_error(label, reader.line_num, f"not valid CSV ({error})") from None
    return rows


def _filled(rows: list[list[str]], label: str) -> list[list[str]]:
    """The rows without empty rows and columns. Every other cell must hold one word."""
    used = sorted({j for row in rows for j, cell in enumerate(row) if cell})
    rows = [[row[j] if j < len(row) else "" for j in used] if any(row) else [] for row in rows]
    for k, row in enumerate(rows, 1):
        for j, cell in zip(used, row, strict=False):
            if not cell:
                raise line_error(label, k, f"column {j + 1} is empty")
            if len(cell.split()) > 1 or cell[0] in "%#":
                raise line_error(label, k, f"{cell[:60]!r} is not a finite number")
    return rows


def _resolve_commas(rows: list[list[str]], body: str, label: str, decimal: str | None) -> str:
    """A comma inside a cell is a decimal mark, unless it may separate thousands."""
    cells = [(k, cell) for k, row in enumerate(rows, 1) for cell in row if "," in cell]
    may_group = all(_THOUSANDS.fullmatch(cell) for _, cell in cells)
    if decimal is None and may_group and any("." in cell for _, cell in cells):
        decimal = "."
    if decimal is None and may_group:
        k, cell = cells[0]
        raise line_error(label, k, f"the comma in {cell!r} may mark thousands; {_CHOOSE}")
    if decimal == ".":
        return body.replace(",", "") if may_group else body
    _refuse_points(body, label)
    return body.replace(",", ".")


def _refuse_points(body: str, label: str) -> None:
    """Beside decimal commas, a point may separate thousands."""
    if "." in body:
        k = body.count("\n", 0, body.index(".")) + 1
        raise line_error(label, k, "a point, in a file with decimal commas; use one mark only")
