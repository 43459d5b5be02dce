"""Right-hand sides as plain text and CSV, and writing."""

import gzip

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from data.samples import DENSE, HARWELL_BOEING, save, tar

import sparsebook as sb

VECTOR, BLOCK = [1.5, -2, 300], [[1.5, 4], [-2, 5], [300, 6]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5\n-2\n3D2", VECTOR),
        ("1.5 -2\t+3e2\n", VECTOR),
        ("1.5, -2, 300\r\n", VECTOR),
        ("# saved by numpy, today\n1.5\n\n-2 # second\n300\n\n", VECTOR),
        ("Loads of 2024\nforce é (N)\n1.5\n-2\n300\n", VECTOR),
        ('"b"\n"1.5"\n"-2"\n"300"\n', VECTOR),
        ("1.5,\n-2,\n300,\n,\n", VECTOR),
        ("1,5;\n-2;\n300;\n", VECTOR),
        ('"1,5"\n-2\n300\n', VECTOR),
        ('"1,500.5"\n"12,345"\n', [1500.5, 12345]),
        (",0\n0,1.5\n1,-2\n2,300\n", VECTOR),
        ('"","x"\n"1",1.5\n"2",-2\n"3",300\n', VECTOR),
        ('"x"\n"1" 1.5\n"2" -2\n"3" 300\n', VECTOR),
        ('"a"\t"b"\n"1"\t1.5\t4\n"2"\t-2\t5\n"3"\t300\t6\n', BLOCK),
        ("\t1.5\n\t-2\n\t300\n", VECTOR),
        ("1.5 4\n-2 5\n300 6\n", BLOCK),
        ("a,b\n1.5,4\n-2,5\n300,6\n", BLOCK),
        ("sep=;\na;b\n1,5;4\n;\n-2;5\n300;6\n", BLOCK),
        ("a\tb\n1,5\t4\n-2\t5\n300\t6\n", BLOCK),
        (",a,b\n0,1.5,4\n1,-2,5\n2,300,6\n", BLOCK),
        (",,\n,a,b\n,1.5,4\n,-2,5\n,300,6\n", BLOCK),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(tmp_path, text, expected, encoding):
    assert sb.read_vector(save(tmp_path, text.encode(encoding))).tolist() == expected


@pytest.mark.parametrize(
    ("text", "with_point", "with_comma"),
    [
        ("1,5\n2,25\n", [[1, 5], [2, 25]], [1.5, 2.25]),
        ('"1,500"\n"2,250"\n', [1500, 2250], [1.5, 2.25]),
    ],
)
def test_an_ambiguous_comma_needs_the_option(tmp_path, text, with_point, with_comma):
    path = save(tmp_path, text)
    with pytest.raises(sb.InputError, match=r"line 1: .*decimal="):
        sb.read_vector(path)
    assert sb.read_vector(path, decimal=".").tolist() == with_point
    assert sb.read_vector(path, decimal=",").tolist() == with_comma


@pytest.mark.parametrize("text", ["1.000\n2.500\n", "1.000;7\n2.500;8\n"])
def test_a_point_is_refused_where_the_decimal_mark_is_a_comma(tmp_path, text):
    with pytest.raises(sb.InputError, match="line 1: a point"):
        sb.read_vector(save(tmp_path, text), decimal=",")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title\n", "holds no numbers"),
        ("nan\n1\n", "line 1: 'nan'"),
        ("about 1.5\n2\n", "line 1: 'about 1.5' is not a number"),
        ("b\n(2)\n\n3\n", "line 2: .*is not a number"),
        ('b\n1\n""\n3\n', "line 3: a value is missing"),
        ("1.O\n2\n", "line 1: '1.O'"),
        ("1\n#DIV/0!\n2\n", "line 2: '#DIV/0!'"),
        ("#N/A\n1\n", "line 1: '#N/A'"),
        ("1\n50%\n", "line 2: '50%'"),
        ("1\ntotal\n", "line 2: 'total'"),
        ("1 2\n3\n4 5\n", "line 2: expected 2"),
        ("1.0,2\n3,\n", "line 2: column 2 is empty"),
        ("1\t\t2\n3\t4\t\n", "line 1: column 2 is empty"),
        ("1,5;2.5\n", "line 1: a point"),
        ("1 000;2\n", "line 1: '1 000'"),
        ('1.0,"2\n3",4\n', "line 1: a quotation mark"),
        ('1.0,"2"x\n', "line 1: not valid CSV"),
        (HARWELL_BOEING, "no right-hand side"),
        (tar({"a/a.rua": HARWELL_BOEING}), "no right-hand side"),
    ],
    ids=lambda value: repr(value[:20]) if isinstance(value, str) else "archive",
)
def test_a_faulty_table_gets_its_line_and_cause(tmp_path, text, message):
    with pytest.raises(sb.InputError, match=rf"matrix\.txt.*{message}"):
        sb.read_vector(save(tmp_path, text))


def test_random_tables_read_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    for delimiter, mark in [(" ", "."), (",", "."), ("\t", ","), (";", ",")] * 5:
        shape = rng.integers(2, 5, 2)
        B = rng.standard_normal(shape) * 10.0 ** rng.integers(-300, 300, shape)
        lines = [delimiter.join(repr(x).replace(".", mark) for x in row) for row in B.tolist()]
        np.testing.assert_array_equal(sb.read_vector(save(tmp_path, "\n".join(lines) + "\n")), B)


@pytest.mark.parametrize(
    ("description", "cards", "expected"),
    [
        ("F   1 0", "1.0 2.0\n3.0\n", [1, 2, 3]),
        ("M   2 2", "1 2 3\n3 1\n7.0 8.0\n", [[0, 8], [0, 0], [7, 0]]),
    ],
)
def test_harwell_boeing_right_hand_sides(tmp_path, description, cards, expected):
    text = HARWELL_BOEING.replace("0\nRUA", "2\nRUA")
    path = save(tmp_path, text.replace("16.8)\n", f"16.8) (2E16.8)\n{description}\n") + cards)
    assert sb.read_vector(path).tolist() == expected
    np.testing.assert_array_equal(sb.read_matrix(path).toarray(), DENSE)


WRITTEN = {
    "unsymmetric": lambda: sb.gallery.random_matrix((5, 7), decades=300),
    "symmetric": lambda: sb.gallery.random_spd(6).tocsr(),
    "complex": lambda: sb.gallery.random_spd(4) * (1 + 1j / 3),
    "stored zero": lambda: sp.csc_array(([0.0, 5e-324], ([0, 1], [1, 1]))),
    "dense": lambda: DENSE / 3,
    "no entries": lambda: sp.csc_array((2, 3)),
    "no rows": lambda: np.zeros((0, 2)),
}


@pytest.mark.parametrize("kind", WRITTEN)
@pytest.mark.parametrize("name", ["a.mtx", "new folder/é.MTX.gz"])
def test_what_is_written_reads_back_exactly_in_scipy_too(tmp_path, kind, name):
    A = WRITTEN[kind]()
    sb.write_matrix(tmp_path / name, A)
    expected = sp.csc_array(A)
    for B in (sb.read_matrix(tmp_path / name), sp.csc_array(scipy.io.mmread(tmp_path / name))):
        assert (B.shape, B.nnz, (expected != B).nnz) == (expected.shape, expected.nnz, 0)


@pytest.mark.parametrize("x", [[0.1, 0, -1 / 3], np.array([3, 0, 1], np.int32), np.array([1j, 2])])
def test_a_vector_is_one_column(tmp_path, x):
    sb.write_matrix(tmp_path / "x", x)
    assert scipy.io.mminfo(tmp_path / "x")[:2] == (len(x), 1)
    np.testing.assert_array_equal(sb.read_vector(tmp_path / "x"), x)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = save(tmp_path, "old", "x.mtx")
    with pytest.raises(sb.InputError, match="nan"):
        sb.write_matrix(path, [1, np.nan])

    def fill_the_disk(file, *_, **__):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(scipy.io, "mmwrite", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        sb.write_matrix(path, DENSE)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_link_s_own_name_decides_the_compression(tmp_path):
    (tmp_path / "x.mtx.gz").symlink_to(tmp_path / "stored")
    sb.write_matrix(tmp_path / "x.mtx.gz", DENSE)
    assert gzip.decompress((tmp_path / "stored").read_bytes()).startswith(b"%%MatrixMarket")


def test_a_misleading_target_is_refused(tmp_path):
    with pytest.raises(sb.InputError, match="Matrix Market"):
        sb.write_matrix(tmp_path / "x.npz", DENSE)
    with pytest.raises(sb.InputError, match="not a regular file"):
        sb.write_matrix(tmp_path, DENSE)
