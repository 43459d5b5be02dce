"""Matrix Market and Harwell-Boeing files, clean, as people save them, and broken."""

import codecs
import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from data import samples
from data.samples import DENSE, HARWELL_BOEING, MATRIX_MARKET, save

import sparsebook as sb

BANNER = "%%MatrixMarket matrix coordinate real general\n"
KINDS = [
    (field, symmetry)
    for field in ("real", "complex", "integer", "pattern")
    for symmetry in ("general", "symmetric", "skew-symmetric", "hermitian")
]
HABITS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "no last line break": str.rstrip,
    "upper case": str.upper,
    "lower case": str.lower,
    "accents": lambda text: re.sub("comment|title", "Uçar", text),
    "code page": lambda text: re.sub("comment|title", "Uçar", text).encode("cp1252"),
    "typography": lambda text: text.replace("-", "\u2212").replace(" ", "\xa0"),
    "fortran": lambda text: re.sub(r"E(?=[+-])", "D", text),
}


def read(folder, content):
    return sb.read_matrix(save(folder, content))


@pytest.mark.parametrize(("field", "symmetry"), KINDS)
def test_random_files_read_back_exactly(tmp_path, field, symmetry):
    rng = np.random.default_rng(KINDS.index((field, symmetry)))
    for _ in range(6):
        dense, stored = samples.random_problem(rng, field, symmetry)
        layouts = ["coordinate"] + ["array"] * (field != "pattern")
        texts = [samples.matrix_market(stored, field, symmetry, kind, rng) for kind in layouts]
        for text in [*texts, samples.harwell_boeing(stored, field, symmetry, rng)]:
            A = read(tmp_path, text)
            assert isinstance(A, sp.csc_array)
            assert A.dtype == (complex if field == "complex" else float)
            assert A.nnz == np.count_nonzero(dense), text
            np.testing.assert_array_equal(A.toarray(), dense, text)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("text", [MATRIX_MARKET, HARWELL_BOEING], ids=["mtx", "rua"])
def test_files_as_people_save_them(tmp_path, text, habit):
    path = save(tmp_path, HABITS[habit](text), "données 1.MTX")
    np.testing.assert_array_equal(sb.read_matrix(path).toarray(), DENSE)


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[("+1.5", 1.5), ("-.5", -0.5), ("5.", 5), ("1d3", 1e3), ("1.D+03", 1e3), ("007", 7)],
        *[("1.5-100", 1.5e-100), ("4.9e-324", 5e-324), ("1e-999", 0), ("2 % note", 2)],
        ("0." + "3" * 400, 1 / 3),
    ],
)
def test_spellings_of_a_number(tmp_path, word, value):
    assert read(tmp_path, f"{BANNER}1 1 1\n1 1 {word}\n").data.tolist() == [value]


@pytest.mark.parametrize(
    "word", ["1,5", "1.5x", "1.2.3", "1e", "1e+", "-", ".", "1-2", "1.5-2", "nan", "-inf", "1e999"]
)
def test_what_is_not_a_number_is_never_half_read(tmp_path, word):
    with pytest.raises(sb.InputError, match=r"matrix\.txt, line 4: .*number"):
        read(tmp_path, f"{BANNER}2 2 2\n2 2 1\n1 1 {word}\n")


def test_duplicates_add_and_stored_zeros_stay(tmp_path):
    A = read(tmp_path, BANNER + "2 2 3\n1 1 2\n2 1 0\n1 1 3\n")
    assert (A.data.tolist(), A.indices.tolist()) == ([5, 0], [0, 1])
    assert read(tmp_path, BANNER.replace("real", "pattern") + "1 1 2\n1 1\n1 1\n").data == [1]


@pytest.mark.parametrize("entries", ["2 1 5\n3 1 6", "1 2 5\n3 1 6", "2 1 5\n1 2 5\n3 1 6\n1 3 6"])
def test_a_symmetric_file_may_store_either_triangle_or_both(tmp_path, entries):
    text = BANNER.replace("general", "symmetric") + f"3 3 {len(entries.split()) // 3}\n{entries}"
    assert read(tmp_path, text).toarray().tolist() == [[0, 5, 6], [5, 0, 0], [6, 0, 0]]


def test_vectors_and_empty_matrices(tmp_path):
    vector = read(tmp_path, BANNER.replace("matrix ", "vector ") + "3 1\n2 7\n")
    assert vector.toarray().tolist() == [[0], [7], [0]]
    assert read(tmp_path, BANNER + "0 0 0\n").shape == (0, 0)
    assert read(tmp_path, BANNER.replace("coordinate", "array") + "3 0").shape == (3, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("real", "quaternion", "line 1: the banner's field is 'quaternion'"),
        (" general", "", "line 1: the banner's symmetry"),
        ("coordinate real", "array pattern", "line 1: an array cannot be a pattern"),
        ("%%M", "1 2\n%%M", "line 1: '1 2' comes before the banner"),
        ("%%MatrixMarket", "%", "line 1: .* neither"),
        ("3 3 5", "3 3", "line 3: expected the numbers of rows, columns, entries"),
        ("3 3 5", "3 -3 5", "line 3: expected the numbers"),
        ("3 3 5", "3 3 6", "line 8: the file is cut short after 5 of its 6"),
        ("3 3 5", "3 3 4", "line 8: the header gives 4 entries, but there are 5"),
        ("3 3 5", "3 3000000000 5", "line 3: .* the limit is 2147483647"),
        ("3 1 7", "0 1 7", "line 5: row 0 .*counts from 1"),
        ("3 1 7", "3 4 7", "line 5: column 4 is not an integer from 1 to 3"),
        ("3 1 7", "2.5 1 7", "line 5: row 2.5"),
        ("3 1 7", "3 1 7 1", r"line 5: expected 3 on each line \(row, column, value\), found 4"),
        ("3 3 -8.0E+10", "3 3", "line 8: .*cut short"),
        ("general", "symmetric", r"line 5: .*\(3, 1\) and \(1, 3\) disagree"),
        ("general", "skew-symmetric", "line 4: .* diagonal"),
        ("general\n% a comment\n3", "hermitian\n4", "line 2: a hermitian matrix must be square"),
        ("1 1 1.5E+03\n3 1 7", "1 1 1e308\n1 1 1e308", "too large"),
    ],
)
def test_a_faulty_matrix_market_file_gets_its_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(sb.InputError, match=rf"matrix\.txt.*{message}"):
        read(tmp_path, MATRIX_MARKET.replace(old, new))


def test_an_array_typed_by_rows_is_not_transposed_in_silence(tmp_path):
    with pytest.raises(sb.InputError, match="line 3: expected 1 on each line"):
        read(tmp_path, BANNER.replace("coordinate", "array") + "2 2\n1 2\n3 4\n")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("RUA", "RUE", "line 3: .*elemental"),
        ("RUA                        3", "RSA 4", "line 3: .*must be square"),
        ("(2E16.8)", "(2A16)", "line 4: .*not a Fortran format"),
        ("(2E16.8)", "", "line 4: expected 3 Fortran formats"),
        ("    1    3    4    6", "    1    4    3    6", "line 5: column pointers must rise"),
        ("    1    3    4    6", "    1    3    4    5", "line 5: column pointers must rise"),
        ("    2    1    3", "    2    1    4", "line 6: row 4"),
        ("    2    1    3", "    2    1", "line 6: expected 5 row indices"),
        ("  0.40000000E-01", "*" * 16, r"line 8: '\*+' is not a finite number"),
        (" -0.80000000E+11\n", "", "line 8: the file is cut short in its values"),
    ],
)
def test_a_faulty_harwell_boeing_file_gets_its_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(sb.InputError, match=rf"matrix\.txt, {message}"):
        read(tmp_path, HARWELL_BOEING.replace(old, new))


def test_fortran_s_rules_for_input(tmp_path):
    head = HARWELL_BOEING[: HARWELL_BOEING.index("  0.15")]
    text = head.replace("2E16.8", "1P,5(1X,F7.1)") + "    15.0 1.5D 01  -2.5E0    -5.0     0.0\n"
    assert read(tmp_path, text).data.tolist() == [1.5, 15, -2.5, -0.5, 0]
    with pytest.warns(UserWarning, match="line 7: no decimal points"):
        A = read(tmp_path, head.replace("2E16.8", "5F4.2") + " 150  251000  -5 100\n")
    assert A.data.tolist() == [1.5, 0.25, 10, -0.05, 1]
    assert read(tmp_path, head + "1 2\n3 4\n5\n").data.tolist() == [1, 2, 3, 4, 5]


def test_scipy_s_harwell_boeing_files_are_narrower_than_they_say(tmp_path):
    A = sb.gallery.random_matrix(12)
    scipy.io.hb_write(tmp_path / "A.hb", A)
    assert (sb.read_matrix(tmp_path / "A.hb") != A).nnz == 0


@pytest.mark.parametrize("kind", ["mtx", "rua"])
def test_no_truncation_goes_unnoticed(tmp_path, kind):
    sb.write_matrix(tmp_path / "A.mtx", sp.csc_array(DENSE))
    text = (tmp_path / "A.mtx").read_text() if kind == "mtx" else HARWELL_BOEING
    for length in range(len(text) - 1):
        with pytest.raises(sb.InputError, match=r"matrix\.txt"):
            read(tmp_path, text[:length])


@pytest.mark.parametrize("text", [MATRIX_MARKET, HARWELL_BOEING], ids=["mtx", "rua"])
def test_random_damage_gives_a_valid_matrix_or_a_message(tmp_path, text):
    rng, messages = np.random.default_rng(0), []
    for _ in range(200):
        data = bytearray(text.encode())
        for place in rng.integers(len(data), size=2):
            data[place] = rng.choice(list(b"0129 \n.-+eD%(,\0\xe9"))
        try:
            read(tmp_path, bytes(data)).check_format(full_check=True)
        except (sb.InputError, sb.LimitError) as error:
            messages.append(str(error))
    assert 50 < len(messages) < 200
    assert all("matrix.txt" in message and "\n" not in message for message in messages)
