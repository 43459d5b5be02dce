"""The cells of a table, rewritten as numbers between blanks: delimiters, commas, complex values."""

import csv
import re

from sparsebook.core.errors import InputError
from sparsebook.data.formats.request import Request
from sparsebook.data.formats.text import line_error
from sparsebook.data.limits import require_memory

_UNSIGNED = r"(?:\d++\.?+\d*+|\.\d++)(?:[eEdD][+-]?+\d++)?+"
_UNIT = r"(?:im|\*?+[ijIJ])"
PAIR = re.compile(rf"\( *+([+-]?{_UNSIGNED}) *+, *+([+-]?{_UNSIGNED}) *+\)")
"""A complex number as Fortran, C++ and Octave write it."""

_LINE_WITHOUT_PAIR = re.compile(r"\n[^(\n\d]*+\d[^(\n]*+$", re.M)
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) ([+-]) (?={_UNSIGNED}{_UNIT})")
_BRACKETED = re.compile(r"\(([^()\s]++(?<=j))\)")
_COMPLEX = re.compile(
    rf"(?<!\S)(?:([+-]?{_UNSIGNED})(?![^\s+-]))?+(?:\+?+(-?{_UNSIGNED}){_UNIT})?+(?<=\S)(?!\S)"
)
_ONE_NUMBER_A_LINE = re.compile(
    r"(?:\s*+[+-]?\d++(?:,\d++)?+(?:[eEdD][+-]?\d++)?+ *+$)*+\s*+", re.M
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_BYTES_PER_CELL = 160  # as Python's strings and lists


def joined_complex(body: str) -> tuple[str, bool]:
    """Each complex number as one word like 1+2j, and whether there are any.

    Pairs count only if every line has one, since accountants write -1,500 as (1,500).
    """
    if "(" in body and PAIR.search(body) and not _LINE_WITHOUT_PAIR.search(body.lstrip()):
        return PAIR.sub(r"\1+\2j", body).replace("++", "+"), True
    if any(unit in body for unit in "ijIJ") and re.search(rf"[\d.]{_UNIT}\b", body):
        return _BRACKETED.sub(r"\1", _SPACED_SIGN.sub(r"\1", body)), True
    return body, False


def parted_complex(body: str) -> str:
    """Two words for each number, real or complex. Any other word stays, to be refused later."""
    require_memory(_BYTES_PER_CELL * body.count(" ") + len(body), "reading complex numbers")
    return _COMPLEX.sub(lambda number: f"{number[1] or 0} {number[2] or 0}", body)


def find_delimiter(body: str, heading: str, label: str, request: Request) -> str:
    """Semicolon, tab, comma or blank."""
    if ";" in body:
        return ";"
    if "\t" in body and not re.search(r",[ \t]", body):
        return "\t"
    if "," not in body or ("decimal-comma" in request.words and '"' not in body):
        return " "
    is_open = request.allows("decimal-comma") and "decimal-comma" not in request.words
    is_open &= not (request.is_matrix or heading.startswith((",", '"",')))
    if is_open and _ONE_NUMBER_A_LINE.fullmatch(body):
        k = body.count("\n", 0, body.index(","))
        line = body.split("\n", k + 1)[k].strip()
        raise _open_comma(label, k + 1, f"{line[:60]!r} may be one number or two", request)
    return ","


def between_blanks(
    body: str, delimiter: str, label: str, request: Request, *, has_heading: bool
) -> str:
    """The same lines with blanks for delimiters, points for decimal commas, and no quotes."""
    if _is_regular(body, delimiter):
        body = body.replace(delimiter, " ")
    else:
        cells = body.count(delimiter) + body.count("\n")
        require_memory(_BYTES_PER_CELL * cells, f"reading the cells of {label}")
        rows = _filled(_split(body.split("\n"), delimiter, label), label, not has_heading)
        body = "\n".join(map(" ".join, rows))
    if "," in body or "decimal-comma" in request.words:
        return _resolve_commas(body, label, request)
    return body


def _is_regular(body: str, delimiter: str) -> bool:
    """Whether each cell is one word without quotes, so that no cell needs a look of its own."""
    if '"' in body:
        return False
    if delimiter == " ":
        return True
    tight = body.replace(" ", "") if delimiter == "\t" else body.replace(" ", "").replace("\t", "")
    gaps = (2 * delimiter, f"\n{delimiter}", f"{delimiter}\n")
    if tight.startswith(delimiter) or any(gap in tight for gap in gaps):
        return False
    if delimiter == "\t" and "," not in body:  # tabs and blanks may then be mixed
        return True
    if "%" in body or "#" in body:
        return False
    two_words = rf"[^\s{delimiter}][^\S\n{delimiter}]++[^\s{delimiter}]"
    return len(tight) == len(body) or not re.search(two_words, body)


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


def _filled(rows: list[list[str]], label: str, may_be_sizes: bool) -> list[list[str]]:
    """The rows without empty rows and columns. Every other cell must hold one word.

    The first row may end early if it ``may_be_sizes``.
    """
    used = sorted({j for row in rows for j, cell in enumerate(row) if cell})
    filled: list[list[str]] = []
    for k, row in enumerate(rows, 1):
        cells = [row[j] if j < len(row) else "" for j in used] if any(row) else []
        if may_be_sizes and cells:
            may_be_sizes = False
            while not cells[-1] and all(cell.isdigit() for cell in cells[:5] if cell):
                cells.pop()
        for j, cell in zip(used, cells, strict=False):
            if not cell:
                raise line_error(label, k, f"column {j + 1} is empty")
            if len(cell.split()) > 1 or cell[0] in "%#":
                raise line_error(label, k, f"{cell[:60]!r} is not a finite number")
        filled.append(cells)
    return filled


def _resolve_commas(body: str, label: str, request: Request) -> str:
    """A comma inside a cell is a decimal mark, unless it may separate thousands."""
    cells = re.compile(r"(?<!\S)[^\s,]*+,\S*+")
    if "decimal-comma" not in request.words:
        may_group = all(_THOUSANDS.fullmatch(cell[0]) for cell in cells.finditer(body))
        has_point = may_group and any("." in cell[0] for cell in cells.finditer(body))
        if has_point or "decimal-point" in request.words:
            return body.replace(",", "") if may_group else body
        if may_group and (cell := cells.search(body)):
            k = body.count("\n", 0, cell.start()) + 1
            raise _open_comma(label, k, f"the comma in {cell[0]!r} may mark thousands", request)
    if "." in body:  # beside decimal commas, a point may separate thousands
        k = body.count("\n", 0, body.index(".")) + 1
        raise line_error(label, k, "a point, in a file with decimal commas; use one mark only")
    return body.replace(",", ".")


def _open_comma(label: str, line: int, cause: str, request: Request) -> InputError:
    if request.is_matrix or request.flag == "--":
        option = f"'decimal-point' or 'decimal-comma' as {request.option('format')}"
    else:
        option = "decimal='.' or ',' (--decimal in the command)"
    return line_error(label, line, f"{cause}; say which the decimal mark is, with {option}")
