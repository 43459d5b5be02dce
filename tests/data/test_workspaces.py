"""Files with several arrays: MATLAB's, Octave's and PETSc's. And files that are not read."""

import gzip
import io
import struct
import sys
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from data.samples import DENSE, check_refused_unallocated, random_matrices, save, written

import sparsebook as sb

K = sp.csc_array(DENSE)
F = np.array([[1.5], [2], [3]])


def matlab(workspace):
    def convert(value):
        if isinstance(value, dict):
            return {name: convert(member) for name, member in value.items()}
        if not isinstance(value, list):
            return value
        cell = np.empty((1, len(value)), object)
        for k, member in enumerate(value):
            cell[0, k] = convert(member)
        return cell

    return written(scipy.io.savemat, convert(workspace))


def hdf5(workspace, change=lambda file: None):
    h5py = pytest.importorskip("h5py")

    def numbers(values):
        if values.dtype.kind != "c":
            return values
        return np.ascontiguousarray(values).view([("real", float), ("imag", float)])

    def put(group, name, value):
        kind = {dict: "struct", list: "cell", str: "char"}.get(type(value), "double")
        if isinstance(value, dict):
            node = group.create_group(name)
            for field, member in value.items():
                put(node, field, member)
        elif isinstance(value, list):
            store = group.file.require_group("#refs#")
            members = [[put(store, f"{name}{k}", member).ref] for k, member in enumerate(value)]
            node = group.create_dataset(name, data=members, dtype=h5py.ref_dtype)
        elif sp.issparse(value):
            node = group.create_group(name)
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            node["jc"] = value.indptr.astype(np.uint64)
            if value.nnz:
                node["ir"], node["data"] = value.indices.astype(np.uint64), numbers(value.data)
        else:
            values = np.atleast_2d(list(value.encode()) if kind == "char" else value)
            node = group.create_dataset(name, data=numbers(values.T), compression="gzip")
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        for name, value in workspace.items():
            put(file, name, value)
        change(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + buffer.getvalue()[128:]


def octave(workspace):
    def spell(x):
        return f"({x.real!r},{x.imag!r})" if isinstance(x, complex) else repr(x)

    def lines(value):
        if isinstance(value, dict):
            return f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n{octave(value)}"
        if isinstance(value, list):
            members = "".join(octave({"<cell-element>": member}) for member in value)
            return f"cell\n# rows: 1\n# columns: {len(value)}\n{members}"
        if isinstance(value, str):
            return f"string\n# elements: 1\n# length: {len(value)}\n{value}\n"
        if np.isscalar(value):
            return f"scalar\n{value}\n"
        kind = "complex " * (value.dtype.kind == "c") + "matrix\n"
        sizes = "# rows: {}\n# columns: {}\n".format(*value.shape)
        if not sp.issparse(value):
            return kind + sizes + "".join(f" {' '.join(map(spell, r))}\n" for r in value.tolist())
        A = value.tocoo()
        entries = zip(A.row + 1, A.col + 1, map(spell, A.data.tolist()), strict=True)
        body = "".join(f"{i} {j} {x}\n" for i, j, x in entries)
        return f"sparse {kind}# nnz: {A.nnz}\n{sizes}{body}"

    return "".join(f"# name: {name}\n# type: {lines(v)}\n\n" for name, v in workspace.items())


def petsc(objects, integer=">i4", scalar=">f8"):
    parts = []
    for value in objects:
        if sp.issparse(value):
            A = value.tocsr()
            head, values = [1211216, *A.shape, A.nnz, *np.diff(A.indptr), *A.indices], A.data
        else:
            head = [1211214, len(value)] if value.ndim == 1 else [1211216, *value.shape, -1]
            values = value
        parts += [np.array(head, integer).tobytes(), values.astype(scalar).tobytes()]
    return b"".join(parts)


writers = pytest.mark.parametrize("write", [matlab, hdf5, octave])


@writers
def test_random_arrays_read_back_from_any_depth(tmp_path, write):
    for X in [*random_matrices(12), np.zeros((2, 3))]:
        workspace = {"title": "text", "s": {"t": {"X": X}, "c": [1.0, sp.csc_array(X)]}, "n": 3.0}
        path = save(tmp_path, write(workspace))
        for name in ("s.t.X", "s.t", "s.c{2}"):
            np.testing.assert_array_equal(sb.read_matrix(path, variable=name).toarray(), X)


@writers
@pytest.mark.parametrize(
    ("workspace", "said"),
    [
        (
            {"model": {"K": K}, "coords": np.ones((9, 2))},
            r"took model.K \(sparse 3 x 3\), and not c",
        ),
        ({"K": K, "A": 0.01, "E": 2e11}, r"took K .*, and not A \(1 x 1\)"),
        ({"D": np.eye(6), "K": K}, "took K"),
        ({"K": DENSE, "coords": np.ones((3, 2))}, "took K"),
        ({"M": 2 * K, "A": K}, "took A .*, and not M"),
    ],
)
def test_the_only_plausible_matrix_is_taken_and_named(tmp_path, write, workspace, said):
    with pytest.warns(UserWarning, match=said):
        A = sb.read_matrix(save(tmp_path, write(workspace)))
    np.testing.assert_array_equal(A.toarray(), DENSE)


@writers
@pytest.mark.parametrize(
    ("workspace", "variable", "message"),
    [
        ({"n": 3.0, "K": K, "m": {"M": K}}, None, r"holds K, m.M \(sparse 3 x 3\), n .*--variable"),
        ({"A": np.ones((9, 2)), "K": K}, None, r"holds A \(9 x 2\), K"),
        ({"K": K, "title": "text"}, "title", "no numeric array is 'title'; it holds K"),
        ({"title": "text"}, None, "no numeric array"),
        ({"K": np.array([[1, np.nan]])}, None, "nan"),
    ],
)
def test_other_choices_are_listed(tmp_path, write, workspace, variable, message):
    with pytest.raises(sb.InputError, match=message):
        sb.read_matrix(save(tmp_path, write(workspace)), variable=variable)


@writers
def test_the_order_chooses_the_right_hand_side(tmp_path, write):
    workspace = {"b": 0.2, "K": K, "xy": np.ones((3, 2)), "t": np.ones((1, 7)), "m": {"f": F}}
    path = save(tmp_path, write(workspace))
    with pytest.warns(UserWarning, match="took m.f"):
        assert sb.read_vector(path, rows=3).tolist() == [1.5, 2, 3]
    with pytest.raises(sb.InputError, match=r"holds (t|m\.f) .*(t|m\.f) .*--rhs-variable"):
        sb.read_vector(path)


@pytest.mark.filterwarnings("ignore:.*took")
@writers
def test_a_cut_gives_the_right_matrix_or_a_message(tmp_path, write):
    content = write({"s": {"K": K, "c": [F]}})
    content, rng, refused = (
        content.encode() if write is octave else content,
        np.random.default_rng(0),
        0,
    )
    for length in rng.integers(len(content) - 8, size=40):
        try:
            assert (sb.read_matrix(save(tmp_path, content[:length])) != K).nnz == 0
        except sb.InputError:
            refused += 1
    assert refused > 30


def test_arrays_of_structs(tmp_path):
    structs = np.array([[(K,), (2 * K,)]], dtype=[("K", object)])
    cell = octave({"K": [K, 2 * K]})
    text = f"# name: s\n# type: struct\n# ndims: 2\n 1 2\n# length: 1\n{cell}"

    def unclass(file):
        del file["s/K"].attrs["MATLAB_class"]

    for content in (matlab({"s": structs}), text, hdf5({"s": {"K": [K, 2 * K]}}, unclass)):
        assert (sb.read_matrix(save(tmp_path, content), variable="s(2).K") != 2 * K).nnz == 0


def test_version_4_is_known_by_its_content(tmp_path):
    path = save(tmp_path, written(scipy.io.savemat, {"K": K}, format="4"))
    assert (sb.read_matrix(path) != K).nnz == 0
    with pytest.raises(sb.InputError, match="the format is matlab, and not triplets"):
        sb.read_matrix(path, format="triplets")


def test_hdf5_reaches_no_other_file_and_follows_no_ring(tmp_path):
    h5py = pytest.importorskip("h5py")
    other = save(tmp_path, bytes(32), "other")

    def change(file):
        file["s/self"] = file["s"]
        file["link"] = h5py.ExternalLink(str(other), "/K")
        stored = file.create_dataset("E", (2, 2), float, external=[(str(other), 0, 32)])
        stored.attrs["MATLAB_class"] = "double"

    path = save(tmp_path, hdf5({"s": {"K": K}}, change))
    assert (sb.read_matrix(path, variable="s") != K).nnz == 0
    with pytest.raises(sb.InputError, match="stored in another file"):
        sb.read_matrix(path, variable="E")
    with h5py.File(path, "w") as file:
        file["A"] = DENSE
    with pytest.raises(sb.InputError, match="an HDF5 file, but not one of MATLAB's"):
        sb.read_matrix(path)


def test_without_h5py_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(sb.MissingExtraError, match=r"-v7.*hdf5"):
        sb.read_matrix(save(tmp_path, b"MATLAB 7.3".ljust(124) + b"\0\2IM"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("double_range\n# base, limit, increment\n1 4 1", [[1, 2, 3, 4]]),
        ("range\n# base, limit, increment\n0 0.3 0.1", [[0, 0.1, 0.2, 0.3]]),
        ("range\n# base, limit, increment\n5 0 -2", [[5, 3, 1]]),
        ("range\n# base, length, increment\n7 2 0", [[7, 7]]),
        ("diagonal matrix\n# rows: 2\n# columns: 3\n4\n5", [[4, 0, 0], [0, 5, 0]]),
        ("permutation matrix\n# size: 3\n# orient: c\n2\n3\n1", np.eye(3)[:, [1, 2, 0]].tolist()),
        ("permutation matrix\n# size: 3\n# orient: r\n2\n3\n1", np.eye(3)[[1, 2, 0]].tolist()),
        ("int32 matrix\n# ndims: 2\n 2 2\n  1\n  2\n  3\n  4", [[1, 3], [2, 4]]),
        ("global float matrix\n# rows: 1\n# columns: 2\n 1 2", [[1, 2]]),
        ("sparse bool matrix\n# nnz: 1\n# rows: 2\n# columns: 1\n2 1 1", [[0], [1]]),
        ("complex scalar\n(1,-2)", [[1 - 2j]]),
    ],
)
def test_octave_s_special_arrays(tmp_path, text, expected):
    handle = "# name: f\n# type: function handle\n@<anonymous>\n@(x) x\n\n"
    path = save(tmp_path, f"# Created by Octave 9.2.0\n{handle}# name: v\n# type: {text}\n\n")
    assert sb.read_matrix(path).toarray().tolist() == expected


@pytest.mark.parametrize("integer", [">i4", ">i8"])
def test_petsc_files_read_back(tmp_path, integer):
    for X in random_matrices(12, smallest=3):
        scalar = ">c16" if X.dtype.kind == "c" else ">f8"
        for A in (X, sp.csr_array(X)):
            path = save(tmp_path, petsc([A, X[:, 0], X[0]], integer, scalar))
            np.testing.assert_array_equal(sb.read_matrix(path).toarray(), X)
            np.testing.assert_array_equal(sb.read_vector(path, variable="b"), X[:, 0])
            np.testing.assert_array_equal(sb.read_vector(path, variable="b2"), X[0])


def test_petsc_in_single_precision(tmp_path):
    with pytest.warns(UserWarning, match="single precision"):
        assert sb.read_vector(save(tmp_path, petsc([F[:, 0]], scalar=">f4"))).tolist() == [
            1.5,
            2,
            3,
        ]
    path = save(tmp_path, petsc([F[:, 0] + 1j], scalar=">c8"))
    with pytest.warns(UserWarning, match="may hold 'complex' singles"):
        sb.read_vector(path)
    assert sb.read_vector(path, format="complex").tolist() == [1.5 + 1j, 2 + 1j, 3 + 1j]


def test_a_damaged_petsc_file_is_refused(tmp_path):
    content = petsc([K])
    cuts = [content[:length] for length in range(4, len(content)) if length != len(content) - 20]
    wrong = [content[:k] + b"\x7f" + content[k + 1 :] for k in (4, 12, 16, 28)]
    for data in cuts + wrong:
        with pytest.raises(sb.InputError, match=r"cut short or damaged|out of range"):
            sb.read_matrix(save(tmp_path, data))


def claim_in_hdf5(file):
    file.create_dataset("A", (10**5, 10**5), float, chunks=True).attrs["MATLAB_class"] = "double"


CLAIMS = {
    "hdf5": lambda: hdf5({}, claim_in_hdf5),
    "octave dense": lambda: octave({"A": DENSE}).replace(": 3", ": 100000"),
    "octave sparse": lambda: octave({"A": K}).replace("columns: 3", "columns: 2000000000"),
    "octave range": lambda: "# name: r\n# type: range\n# base, limit, increment\n1 1e9 1\n",
    "petsc": lambda: struct.pack(">5i", 1211216, 1, 2 * 10**9, 0, 0),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_claim_beyond_memory_is_refused_before_allocating(tmp_path, monkeypatch, claim):
    check_refused_unallocated(tmp_path, monkeypatch, CLAIMS[claim](), octave({"A": K}))


def workbook():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("xl/workbook.xml", "<a/>")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(), "xlsx.*as CSV"),
        (b"SIMPLE  =                    T".ljust(2880), "FITS.*astropy"),
        (b"\0\0\0\x18ftypheic\0\0\0\0", "HEIC.*export"),
        (b"d\0\0\0\0\0\0\x80\0\xd8\0\0", "ANSYS.*HBMAT"),
        (gzip.compress(b"X\n\0\0\0\3"), "R data file.*writeMM"),
        (b"Octave-1-L\0", "Octave's binary format.*-text"),
        (b"** Assembled nodal loads\r\n*CLOAD, REAL\r\n2,3, 5.4e+04\r\n", "Abaqus load file"),
        ("<!DOCTYPE html>\n1\n".encode("utf-16"), "HTML"),
        (b"\7\0\0\0\0\xd8\0\0" * 4, "a binary file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(tmp_path, content, message):
    for read in (sb.read_matrix, sb.read_vector):
        with pytest.raises(sb.InputError, match=rf"matrix\.txt: .*{message}"):
            read(save(tmp_path, content))
