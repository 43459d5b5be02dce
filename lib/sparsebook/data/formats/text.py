"""Text as people save it, and the numbers in it.

SciPy converts decimals quickly and exactly, but it stops without a word at the first character
that it does not know, so that 1.5D+03 and 1,5 become 1.5 and 1. Here every number is checked
against the grammar and rewritten before SciPy sees it.
"""

import codecs
import io
import re
from dataclasses import dataclass

import numpy as np
import scipy.io

from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.jit import inner, kernel
from sparsebook.data.limits import require_memory

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = {"\ufeff": "", "\u200b": "", "\u2212": "-", "\xa0": " ", "\u202f": " "}
_NEWLINE, _SPACE, _TAB, _PERCENT, _HASH = b"\n \t%#"
_PLUS, _MINUS, _POINT, _ZERO, _NINE, _D, _E, _A, _Z = b"+-.09deAZ"
_LOWER_CASE = 32
_BYTES_PER_NUMBER = 16
_SCIENTIFIC = re.compile(rb"[+-]?\d?\.\d+[eEdD]?[+-]\d\d+")


def line_error(label: str, line: int, cause: str) -> InputError:
    """The error for a fault on one line of a file."""
    return InputError(f"{label}, line {line}: {cause}")


def quoted(text: bytes) -> str:
    """A short, printable excerpt for a message."""
    return repr(text.strip()[:60].decode(errors="replace"))


def normalized(data: bytes, label: str) -> bytes:
    """UTF-8 with bare line feeds. A legacy code page can only garble comments, so it is let by."""
    encoding = _wide_encoding(data)
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError as error:
            if encoding:
                cause = f"cut short, damaged or not {encoding.upper()} text at byte {error.start}"
                raise InputError(f"{label}: {cause}") from None
            text = data.decode("latin-1")
        for character, plain in _TYPOGRAPHY.items():
            text = text.replace(character, plain)
        data = text.encode()
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 by a byte-order mark, or UTF-16 by zeros in the high bytes alone."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:256:2], data[1:256:2]
    for encoding, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if len(data) > 3 and 0 not in low and 2 * high.count(0) > len(high):
            return encoding
    return None


@dataclass(frozen=True)
class Numbers:
    """The numbers of a text in order, and how many of them are on each of its lines."""

    values: Array
    widths: Array
    label: str
    first_line: int

    def error(self, k: int, cause: str) -> InputError:
        """The error for a fault in number ``k``, or at the end if there are fewer."""
        k = min(k, len(self.values) - 1)
        line = np.searchsorted(np.cumsum(self.widths), k, side="right")
        return line_error(self.label, self.first_line + int(line), cause)

    def rows(self, width: int, expected: str) -> Array:
        """One row for each line that has numbers; each must have ``width`` of them."""
        wrong = (self.widths != width) & (self.widths != 0)
        if wrong.any():
            line = int(wrong.argmax())
            cause = f"expected {expected}, found {self.widths[line]}"
            if self.widths[line] < width and not self.widths[line + 1 :].any():
                cause += "; is the file cut short?"
            raise line_error(self.label, self.first_line + line, cause)
        return self.values.reshape(-1, width)

    def indices(self, name: str, limit: int, start: int = 0, step: int = 1) -> Array:
        """Every ``step``-th number as an index in 1..limit, returned counting from 0."""
        values = np.ascontiguousarray(self.values[start::step])
        wrong = (values < 1) | (values > limit) | (values != np.floor(values))
        if wrong.any():
            k = int(wrong.argmax())
            cause = f"{name} {values[k]:.15g} is not an integer from 1 to {limit}"
            hint = " (this format counts from 1)" if values[k] == 0 else ""
            raise self.error(start + step * k, cause + hint)
        return (values - 1).astype(np.int32 if limit < 2**31 else np.int64)


def read_numbers(text: bytes, label: str, first_line: int = 1) -> Numbers:
    """All numbers in ``text``, between blanks.

    A comment runs from % or # to the end of its line, but #N/A and #DIV/0! are not comments.
    """
    if not text.endswith(b"\n"):
        _check_last_number(text, label, first_line)
        text += b"\n"
    characters = np.frombuffer(text, np.uint8)
    widths = np.zeros(text.count(b"\n"), np.int64)
    out = np.empty(len(text) + len(text) // 6 + 1, np.uint8)  # 1.+100 grows by a letter
    stop, length = _rewrite(characters, out, widths)
    if stop < len(text):
        word = re.split(rb"[ \t\n]", text[stop : stop + 60])[0]
        hint = "; use decimal points, and blanks between numbers" if b"," in word else ""
        line = first_line + text.count(b"\n", 0, stop)
        raise line_error(label, line, f"{quoted(word)} is not a finite number{hint}")
    values = np.empty(0)
    if count := int(widths.sum()):
        require_memory(_BYTES_PER_NUMBER * count, f"reading the {count} numbers of {label}")
        header = f"%%MatrixMarket matrix array real general\n{count} 1\n".encode()
        stream = io.BytesIO(header + out[:length].data)
        del out
        values = scipy.io.mmread(stream, spmatrix=False).ravel()
    numbers = Numbers(values, widths, label, first_line)
    if not np.isfinite(values).all():
        raise numbers.error(int(np.isfinite(values).argmin()), "a number is too large for a double")
    return numbers


def _check_last_number(text: bytes, label: str, first_line: int) -> None:
    """A cut inside the last number shows if the lines before it all end in scientific notation."""
    *before, last = [line.split()[-1:] for line in text[-1000:].split(b"\n")[-4:]]
    if len(before) < 3 or not all(end and _SCIENTIFIC.fullmatch(end[0]) for end in before):
        return
    if last and re.fullmatch(rb"[+-]?\d?(\.\d*([eEdD][+-]?\d?)?)?", last[0]):
        cause = f"the file seems cut short in {quoted(last[0])}; if not, end it with a line break"
        raise line_error(label, first_line + text.count(b"\n"), cause)


@kernel
def _rewrite(text: Array, out: Array, widths: Array) -> tuple[int, int]:
    """Copy the numbers to ``out``, one a line, in C's notation. ``text`` ends in a line feed.

    Returns where the first word that is not a number starts, and the length of ``out``.
    """
    p, q, line = 0, 0, 0
    while p < len(text):
        c = text[p]
        if c == _NEWLINE:
            line, p = line + 1, p + 1
        elif c in (_SPACE, _TAB):
            p += 1
        elif c == _PERCENT or (c == _HASH and not _A <= text[p + 1] <= _Z):
            while text[p] != _NEWLINE:
                p += 1
        else:
            end, q = _rewrite_number(text, p, out, q)
            if end == p or text[end] not in (_NEWLINE, _SPACE, _TAB):
                return p, q
            out[q] = _NEWLINE
            widths[line] += 1
            p, q = end, q + 1
    return p, q


@inner(allocates=False)
def _rewrite_number(text: Array, start: int, out: Array, q: int) -> tuple[int, int]:
    """The ends of the number in ``text`` and ``out``; the first is ``start`` if it is malformed.

    Fortran writes an exponent with D, and one of three digits with no letter at all.
    """
    p, digits, has_point = start, 0, False
    if text[p] == _MINUS:
        out[q] = _MINUS
        p, q = p + 1, q + 1
    elif text[p] == _PLUS:
        p += 1
    while _ZERO <= text[p] <= _NINE or (text[p] == _POINT and not has_point):
        if text[p] == _POINT:
            has_point = True
        else:
            digits += 1
        out[q] = text[p]
        p, q = p + 1, q + 1
    if digits == 0:
        return start, q
    has_letter = _D <= text[p] | _LOWER_CASE <= _E
    if has_letter:
        p += 1
    has_sign = text[p] == _PLUS or text[p] == _MINUS
    if not (has_letter or (has_sign and has_point)):
        return p, q
    out[q] = _E
    q += 1
    if has_sign:
        out[q] = text[p]
        p, q = p + 1, q + 1
    first = p
    while _ZERO <= text[p] <= _NINE:
        out[q] = text[p]
        p, q = p + 1, q + 1
    return (p if p > first and (has_letter or p == first + 3) else start), q
