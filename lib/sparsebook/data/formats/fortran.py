"""Blocks of numbers written under a Fortran format such as (16I5) or (1P,5D16.9)."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np

from sparsebook.core.errors import InputError
from sparsebook.data.formats.text import Numbers, line_error, quoted, read_numbers

_FORMAT = re.compile(
    rb"\((?:(?P<scale>[+-]?\d{1,2})P,?)?(?P<repeat>[1-9]\d{0,2})?(?P<group>\()?"
    rb"(?:(?P<inner_scale>[+-]?\d{1,2})P,?)?(?:(?P<skip>\d{1,2})X,?)?"
    rb"(?P<letter>E[SN]?|[IDFG])(?P<width>[1-9]\d?)(?:\.(?P<decimals>\d{1,2})(?:E\d)?)?"
    rb"(?(group)\))\)"
)


@dataclass(frozen=True)
class Format:
    """``repeat`` fields of ``width`` characters on a line; ``scale`` is the k of kP."""

    repeat: int
    width: int
    decimals: int
    scale: int


def parse_format(text: bytes, label: str, line: int) -> Format:
    """The meaning of one format."""
    found = _FORMAT.fullmatch(b"".join(text.upper().split()))
    if found is None:
        raise line_error(label, line, f"{quoted(text)} is not a Fortran format of equal fields")
    repeat, width = int(found["repeat"] or 1), int(found["width"]) + int(found["skip"] or 0)
    if found["letter"] == b"I":
        return Format(repeat, width, 0, 0)
    scale = int(found["scale"] or found["inner_scale"] or 0)
    return Format(repeat, width, int(found["decimals"] or 0), scale)


class Cards:
    """The lines of a file, taken one block after another. Blank lines are passed over."""

    def __init__(self, text: bytes, label: str) -> None:
        self.label = label
        self.lines = text.split(b"\n")
        self.filled = [k for k, line in enumerate(self.lines) if line.strip()]
        self.position = 0

    def line(self, what: str) -> tuple[bytes, int]:
        """The next line and its number."""
        lines, number = self._take(1, what)
        return lines[0], number

    def block(self, count: int, form: Format, what: str) -> Numbers:
        """The next ``count`` numbers.

        Fields that blanks keep apart are read as they stand, since some programs do not keep to
        the widths that they declare. Fields that run together are cut by width.
        """
        if count == 0:
            return read_numbers(b"", self.label)
        lines, first = self._take(-(-count // form.repeat), what)
        last_width = ((count - 1) % form.repeat + 1) * form.width
        is_aligned = len(lines[-1].rstrip()) == last_width
        text = b"\n".join([*lines, b""])
        try:
            numbers = read_numbers(text, self.label, first)
        except InputError:
            numbers = None
        if numbers is None or len(numbers.values) != count:
            text = _separate([*lines[:-1], lines[-1][:last_width]], form)
            numbers = read_numbers(text, self.label, first)
        if len(numbers.values) != count:
            wrong = (numbers.widths != form.repeat) & (numbers.widths != 0)
            cause = f"expected {count} {what}, {form.repeat} a line; found {len(numbers.values)}"
            raise line_error(self.label, first + int(wrong.argmax()), cause)
        is_unfinished = first + len(lines) > len(self.lines) and len(lines[-1]) < last_width
        if is_unfinished and len(lines) > 1 and len(lines[0].rstrip()) == form.repeat * form.width:
            cause = "the file seems cut short in its last field; if not, end it with a line break"
            raise numbers.error(count, cause)
        return _rescale(numbers, text, form, is_aligned)

    def _take(self, count: int, what: str) -> tuple[list[bytes], int]:
        self.position += count
        if self.position > len(self.filled):
            raise line_error(
                self.label, self.filled[-1] + 1, f"the file is cut short in its {what}"
            )
        first, last = self.filled[self.position - count], self.filled[self.position - 1]
        return self.lines[first : last + 1], first + 1


def _separate(lines: list[bytes], form: Format) -> bytes:
    """The same lines with a tab after each field."""
    characters = np.array(lines, f"S{form.repeat * form.width}").view(np.uint8)
    fields = np.full((len(lines), form.repeat, form.width + 1), ord("\t"), np.uint8)
    fields[:, :, :-1] = characters.reshape(len(lines), form.repeat, form.width)
    fields[:, -1, -1] = ord("\n")
    text = fields.tobytes().replace(b"\0", b" ").upper()
    return text.replace(b"D ", b"D+").replace(b"E ", b"E+")  # old compilers wrote 1.0D 00


def _rescale(numbers: Numbers, text: bytes, form: Format, is_aligned: bool) -> Numbers:
    """Fortran's input rules: kP divides a field that has no exponent, and w.d implies a point."""
    values = numbers.values
    if form.scale and sum(map(text.count, b"DEde")) < len(values):
        words = re.sub(rb"[%#].*", b"", text).split()
        is_plain = np.array([not re.search(rb".[DEde+-]", word) for word in words])
        values = np.where(is_plain, values / 10.0**form.scale, values)
    if form.decimals and is_aligned and b"." not in text and values.any():
        cause = f"no decimal points, so the last {form.decimals} digits are decimals, as in Fortran"
        warnings.warn(str(numbers.error(0, cause)), stacklevel=2)
        values = values / 10.0**form.decimals
    return replace(numbers, values=values)
