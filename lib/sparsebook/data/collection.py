"""The SuiteSparse Matrix Collection: local copies, the cache and downloads."""

import csv
import difflib
import gzip
import itertools
import os
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from sparsebook.core.errors import InputError, MissingDataError
from sparsebook.core.files import as_path, cache_directory, replacing
from sparsebook.data.limits import require_room
from sparsebook.data.reading import read_matrix

NAME = re.compile(r"\w[\w+-]*/\w[\w+-]*", re.ASCII)
T = TypeVar("T")

_SERVER = "https://sparse.tamu.edu"
_INDEX, _INDEX_FIELDS = "ssstats.csv", 13
_SUFFIXES = (".mtx.gz", ".mtx", ".tar.gz", ".mat", ".rb.gz", ".rb", ".npz")
_COMMENT_BYTES = 2**16
_CONNECT_SECONDS, _SILENCE_SECONDS = 4, 30


@dataclass(frozen=True)
class Entry:
    """The sizes in the collection's index. ``entries`` counts stored zeros, ``nonzeros`` not."""

    rows: int
    cols: int
    nonzeros: int
    entries: int


def load(name: str) -> sp.csc_array:
    """A matrix of the SuiteSparse Matrix Collection, such as ``"HB/west0989"``.

    It is looked for in the folders of ``SPARSEBOOK_DATA``, which are separated as in ``PATH``,
    then in the user's cache, and is otherwise downloaded to the cache, unless
    ``SPARSEBOOK_OFFLINE`` is set. A download is kept only if it reads correctly and agrees with
    the collection's index.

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
    if path := _local_file(name):
        return read_matrix(path)
    try:
        return _download_matrix(name)
    except (OSError, InputError) as error:
        archive = f"{name}.tar.gz"
        places = " or ".join(str(root / archive) for root in _roots())
        raise MissingDataError(
            f"{name} is not on this machine{suggestion(name)}, and {error}. Save "
            f"{_url(f'MM/{archive}')} as {places}, or point SPARSEBOOK_DATA at a folder that has "
            f"{archive}"
        ) from None


def source_of(name: str) -> str:
    """What ``load(name)`` gives: the "collection"'s matrix, or a "reconstructed" one."""
    path = _local_file(name)
    return "reconstructed" if path and is_rebuilt(path) else "collection"


def is_rebuilt(path: Path) -> bool:
    """Whether a Matrix Market file has a comment, above its data, that says REBUILT."""
    with suppress(OSError, EOFError, zlib.error), path.open("rb") as raw:
        lines = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        head = lines.read(_COMMENT_BYTES).splitlines()
        comments = itertools.takewhile(lambda line: line.lstrip()[:1] in (b"%", b""), head)
        return any(re.search(rb"\bREBUILT\b", line) for line in comments)
    return False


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


def local_index() -> dict[str, Entry]:
    """What the copies of the index on this machine list, by name. A damaged copy lists nothing."""
    entries: dict[str, Entry] = {}
    for root in _roots():
        with suppress(OSError, InputError):
            entries |= _read_index(root / _INDEX)
    return entries


def suggestion(name: str) -> str:
    """A remark that offers the known names nearest to a mistyped one, or nothing."""
    known = {*local_names(), *local_index()}
    if name in known:
        return ""
    last = name.lower().split("/")[-1]
    nearest = sorted(other for other in known if other.lower().split("/")[-1] == last)
    nearest = nearest or difflib.get_close_matches(name, known, n=1, cutoff=0.8)
    return f" (did you mean {' or '.join(nearest)}?)" if nearest else ""


def _local_file(name: str) -> Path | None:
    """The first copy in the folders' order; a rebuilt one only if there is no original."""
    stems = (name, f"{name}/{name.split('/')[1]}")
    places = itertools.product(_roots(), stems, _SUFFIXES)
    paths = [path for root, stem, end in places if (path := root / (stem + end)).is_file()]
    return min(paths, key=is_rebuilt, default=None)


def _roots() -> list[Path]:
    data = os.environ.get("SPARSEBOOK_DATA", "")
    folders = [data] if data and as_path(data).is_dir() else filter(None, data.split(os.pathsep))
    return [*map(as_path, folders), cache_directory("collection")]


def _url(remote: str) -> str:
    return f"{(os.environ.get('SPARSEBOOK_SERVER') or _SERVER).rstrip('/')}/{remote}"


def _read_index(path: Path) -> dict[str, Entry]:
    """The file has a count, a date and then one line for each matrix, which ends in its entries."""
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        count, _, *rows = filter(None, csv.reader(lines))
        entries = {
            f"{group}/{name}": Entry(int(m), int(n), int(nonzeros), int(stored))
            for group, name, m, n, nonzeros, *_, stored in rows
        }
        if (whole := sum(len(row) >= _INDEX_FIELDS for row in rows)) != int(count[0]):
            raise ValueError(f"{whole} of {count[0]} matrices are listed")
    except (ValueError, IndexError, csv.Error) as error:
        raise InputError(f"{path}: the index is cut short or damaged ({error})") from None
    return entries


def _download_matrix(name: str) -> sp.csc_array:
    if os.environ.get("SPARSEBOOK_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise ConnectionError("SPARSEBOOK_OFFLINE forbids downloads")
    entry = local_index().get(name) or _download(f"files/{_INDEX}", _INDEX, _read_index).get(name)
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


def _download(remote: str, local: str, read: Callable[[Path], T]) -> T:
    """Fetch a file, and give it its name in the cache only once ``read`` has accepted it."""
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
