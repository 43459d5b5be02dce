"""Small files with known content, and writers that share no code with the readers."""

import io
import tarfile
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.data import limits

DENSE = np.array([[1.5e3, 0, -2.25], [0, 4e-2, 0], [7, 0, -8e10]])

MATRIX_MARKET = """\
%%MatrixMarket matrix coordinate real general
% a comment
3 3 5
1 1 1.5E+03
3 1 7
2 2 4.0E-02
1 3 -2.25
3 3 -8.0E+10
"""

HARWELL_BOEING = """\
A title                                                                 KEY
             5             1             1             3             0
RUA                        3             3             5             0
(4I5)           (5I5)           (2E16.8)
    1    3    4    6
    1    3    2    1    3
  0.15000000E+04  0.70000000E+01
  0.40000000E-01 -0.22500000E+01
 -0.80000000E+11
"""

MIRROR = {"symmetric": lambda L: L.T, "skew-symmetric": lambda L: -L.T}
MIRROR["hermitian"] = lambda L: L.conj().T


def save(folder, content, name="matrix.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def tar(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


def random_problem(rng, field, symmetry):
    """A dense matrix, and the part of it that a file stores."""
    m, n = rng.integers(1, 7, 2)
    shape = (m, n) if symmetry == "general" else (m, m)
    values = rng.standard_normal(shape) * 10.0 ** rng.integers(-200, 200, shape)
    values = {
        "real": values,
        "complex": values + 1j * rng.standard_normal(shape),
        "integer": rng.integers(-999, 999, shape),
        "pattern": np.ones(shape),
    }[field] * (rng.random(shape) < 0.6)
    if symmetry == "general":
        return values, values
    lower = np.tril(values, -1)
    diagonal = np.diag(np.diag(values)) * (symmetry != "skew-symmetric")
    diagonal = diagonal.real if symmetry == "hermitian" else diagonal
    return lower + diagonal + MIRROR[symmetry](lower), lower + diagonal


def fortran(value, letter):
    """Seventeen digits in 24 columns or fewer, with no letter before a three-digit exponent."""
    digits, exponent = f"{value:.16e}".split("e")
    return digits + (exponent if len(exponent) == 4 else letter + exponent)


def harwell_boeing(stored, field, symmetry, rng):
    """A file in random formats, so narrow that fields often run together."""
    A = sp.csc_array(stored)
    values = A.data.view(float) if field == "complex" else A.data
    letter, scale = rng.choice(["E", "D", "e", "d"]), rng.choice(["", "1P", "1P,"])
    blocks = [
        ([str(k + 1) for k in A.indptr], "", "I{}"),
        ([str(k + 1) for k in A.indices], "", "I{}"),
    ]
    if field == "integer":
        blocks.append(([str(value) for value in values], "", "I{}"))
    elif field != "pattern":
        blocks.append(([fortran(value, letter) for value in values], scale, letter + "{}.16"))
    formats, cards = "", []
    for words, prefix, descriptor in blocks:
        width, repeat = max(map(len, words), default=1) + rng.integers(2), rng.integers(1, 5)
        formats += f"({prefix}{repeat}{descriptor.format(width)})".ljust(16)
        fields = [word.rjust(width) for word in words]
        cards.append(["".join(fields[k : k + repeat]) for k in range(0, len(fields), repeat)])
    counts = [*map(len, cards), 0][:3]
    kind = (
        field[0] + {"g": "u", "sy": "s", "sk": "z", "h": "h"}[symmetry[: 1 + (symmetry[0] == "s")]]
    )
    header = [
        "title",
        "".join(f"{count:14}" for count in [sum(counts), *counts]),
        f"{kind}a".ljust(14) + "".join(f"{size:14}" for size in [*A.shape, A.nnz, 0]),
        formats,
    ]
    return "\n".join(header + [card for block in cards for card in block]) + "\n"


def matrix_market(stored, field, symmetry, layout, rng):
    m, n = stored.shape
    first = {"general": -n, "skew-symmetric": 1}.get(symmetry, 0)
    places = [(i, j) for j in range(n) for i in range(m) if i - j >= first]
    if layout == "coordinate":
        places = [places[k] for k in rng.permutation(len(places)) if stored[places[k]] != 0]
    lines = [f"%%MatrixMarket matrix {layout} {field} {symmetry}"]
    lines.append(f"{m} {n} {len(places)}" if layout == "coordinate" else f"{m} {n}")
    for i, j in places:
        value = stored[i, j]
        parts = {"pattern": [], "complex": [value.real, value.imag]}.get(field, [value])
        words = [rng.choice([repr(part.item()), fortran(part, "D")]) for part in parts]
        lines.append(" ".join([str(i + 1), str(j + 1)] * (layout == "coordinate") + words))
    return "\n".join(lines) + "\n"


def random_matrices(count, smallest=1, largest=12):
    """Small matrices of any shape and density: of integers, of fractions, and complex."""
    rng = np.random.default_rng(0)
    for k in range(count):
        shape = rng.integers(smallest, largest + 1, 2)[[0, k % 2]]
        parts = rng.standard_normal((2, *shape)) * 10.0 ** rng.integers(-3, 4, shape)
        values = [rng.integers(1, 6, shape), parts[0], parts[0] + 1j * parts[1]][k % 3]
        is_stored = rng.random(shape) < rng.choice([0.2, 0.5, 1])
        is_stored[rng.integers(shape[0]), rng.integers(shape[1])] = True
        yield values * is_stored


def written(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def check_refused_unallocated(tmp_path, monkeypatch, content, harmless):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    path = save(tmp_path, content)
    sb.read_matrix(save(tmp_path, harmless, "first"))  # so that imports are not counted
    tracemalloc.start()
    try:
        with pytest.raises(sb.LimitError, match=r"matrix\.txt"):
            sb.read_matrix(path)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
