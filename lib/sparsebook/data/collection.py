"""The SuiteSparse Matrix Collection: local copies, the cache and downloads."""

import csv
import difflib
import os
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from sparsebook.core.errors import InputError, MissingDataError
from sparsebook.core.files import cache_directory, replacing
from sparsebook.data.assembly import require_room
from sparsebook.data.reading import read_matrix

NAME = re.compile(r"\w[\w+-]*/\w[\w+-]*", re.ASCII)
T = TypeVar("T")

_SERVER = "https://sparse.tamu.edu"
_INDEX = "ssstats.csv"
_SUFFIXES = (".mtx.gz", ".mtx", ".tar.gz", ".mat", ".rb.gz", ".rb", ".npz")
_CONNECT_SECONDS, _SILENCE_SECONDS = 4, 30


@dataclass(frozen=True)
class Entry:
    """One line of the collection's index. ``entries`` counts stored zeros, ``nonzeros`` not."""

    rows: int
    cols: int
    nonzeros: int
    entries: int
    is_real: bool
    is_binary: bool
    positive_definite: bool
    pattern_symmetry: float
    numerical_symmetry: float
    kind: str


def load(name: str) -> sp.csc_array:
    """A matrix of the SuiteSparse Matrix Collection, such as ``"HB/west0989"``.

    It is looked for under ``SPARSEBOOK_DATA``, then in the user's cache, and is otherwise
    downloaded to the cache, unless ``SPARSEBOOK_OFFLINE`` is set. A download is kept only if it
    reads correctly and agrees with the collection's index.

    Raises
    ------
    MissingDataError
        If it cannot be had. The message says where to get it and where to put it.

    Examples
    --------
    >>> load("HB/west0989").shape  # doctest: +SKIP
    (989, 989)
    """
    if not isinstance(name, str) or not NAME.fullmatch(name):
        hint = suggestion(str(name))
        raise InputError(f"a collection name is Group/name, like HB/west0989, not {name!r}{hint}")
    stems = (name, f"{name}/{name.split('/')[1]}")
    path = _find(stem + suffix for stem in stems for suffix in _SUFFIXES)
    if path is not None:
        return read_matrix(path)
    try:
        return _download_matrix(name)
    except (OSError, InputError) as error:
        raise _missing(name, f"MM/{name}.tar.gz", f"{name}.tar.gz", error) from None


def local_names() -> list[str]:
    """The names of the matrices that ``load`` finds without a download."""
    names = set()
    for root in _roots():
        unpacked = (path for path in root.glob("*/*/*") if path.name.startswith(path.parent.name))
        for path in (*root.glob("*/*"), *unpacked):
            group, first = path.relative_to(root).parts[:2]
            for suffix in _SUFFIXES:
                stem = path.name.removesuffix(suffix)
                if stem != path.name and first in (path.name, stem):
                    names.add(f"{group}/{stem}")
    return sorted(filter(NAME.fullmatch, names))


def index() -> dict[str, Entry]:
    """The collection's index, by name. It is found or downloaded as a matrix is."""
    if path := _find([_INDEX]):
        return _read_index(path)
    try:
        return _download(f"files/{_INDEX}", _INDEX, _read_index)
    except (OSError, InputError) as error:
        raise _missing("the collection's index", f"files/{_INDEX}", _INDEX, error) from None


def _roots() -> list[Path]:
    data, cache = os.environ.get("SPARSEBOOK_DATA"), cache_directory("collection")
    return [Path(data).expanduser(), cache] if data else [cache]


def _find(relative_paths: Iterable[str]) -> Path | None:
    relatives = list(relative_paths)
    paths = (root / relative for root in _roots() for relative in relatives)
    return next((path for path in paths if path.is_file()), None)


def _url(remote: str) -> str:
    return f"{(os.environ.get('SPARSEBOOK_SERVER') or _SERVER).rstrip('/')}/{remote}"


def _read_index(path: Path) -> dict[str, Entry]:
    """The file has a count, a date and then one line for each matrix."""
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        count, _, *rows = filter(None, csv.reader(lines))
        entries = {f"{row[0]}/{row[1]}": _entry(row[2:]) for row in rows}
        if len(rows) != int(count[0]):
            raise ValueError(f"{len(rows)} of {count[0]} matrices are listed")
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path}: the index is cut short or damaged ({error})") from None
    return entries


def _entry(row: list[str]) -> Entry:
    m, n, nonzeros, is_real, is_binary, _, definite, pattern, numerical, *kind, entries = row
    return Entry(
        rows=int(m),
        cols=int(n),
        nonzeros=int(nonzeros),
        entries=int(entries),
        is_real=is_real == "1",
        is_binary=is_binary == "1",
        positive_definite=definite == "1",
        pattern_symmetry=float(pattern),
        numerical_symmetry=float(numerical),
        kind=",".join(kind),
    )


def _local_index() -> dict[str, Entry]:
    """What the copies of the index on this machine list. A damaged copy lists nothing."""
    entries: dict[str, Entry] = {}
    for root in _roots():
        try:
            entries |= _read_index(root / _INDEX)
        except (OSError, InputError):
            continue
    return entries


def _download_matrix(name: str) -> sp.csc_array:
    _require_online()
    entry = _local_index().get(name) or _download(f"files/{_INDEX}", _INDEX, _read_index).get(name)
    if entry is None:
        raise InputError("the collection's index does not list it")
    require_room((entry.rows, entry.cols), entry.entries, name)

    def verify(path: Path) -> sp.csc_array:
        A = read_matrix(path)
        found = (*A.shape, int(np.count_nonzero(A.data)))
        if found != (listed := (entry.rows, entry.cols, entry.nonzeros)):
            raise InputError(f"rows, columns and nonzeros are {found}, but the index has {listed}")
        return A

    return _download(f"MM/{name}.tar.gz", f"{name}.tar.gz", verify)


def _require_online() -> None:
    if os.environ.get("SPARSEBOOK_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise ConnectionError("SPARSEBOOK_OFFLINE forbids downloads")


def _download(remote: str, local: str, read: Callable[[Path], T]) -> T:
    """Fetch a file, and give it its name in the cache only once ``read`` has accepted it."""
    _require_online()
    import pooch
    from requests import RequestException

    fetch = pooch.HTTPDownloader(
        progressbar=sys.stderr.isatty() or "ipykernel" in sys.modules,
        chunk_size=2**16,
        timeout=(_CONNECT_SECONDS, _SILENCE_SECONDS),
    )
    with replacing(cache_directory("collection") / local) as scratch:
        try:
            fetch(_url(remote), str(scratch), None)
            return read(scratch)
        except RequestException as error:
            response = error.response
            cause = type(error).__name__ if response is None else f"HTTP {response.status_code}"
            raise ConnectionError(f"downloading {_url(remote)} failed ({cause})") from None
        except InputError as error:
            cause = str(error).replace(str(scratch), _url(remote))
            raise InputError(f"the download was discarded: {cause}") from None


def suggestion(name: str) -> str:
    """A remark that offers the known names nearest to a mistyped one, or nothing."""
    known = {*local_names(), *_local_index()}
    if name in known:
        return ""
    last = name.lower().split("/")[-1]
    nearest = sorted(other for other in known if other.lower().split("/")[-1] == last)
    nearest = nearest or difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    return f" (did you mean {' or '.join(nearest)}?)" if nearest else ""


def _missing(name: str, remote: str, local: str, cause: Exception) -> MissingDataError:
    hint = suggestion(name) if NAME.fullmatch(name) else ""
    places = " or ".join(str(root / local) for root in _roots())
    return MissingDataError(
        f"{name} is not on this machine{hint}, and {cause}. Save {_url(remote)} as {places}, "
        f"or point SPARSEBOOK_DATA at a folder that has {local}"
    )
