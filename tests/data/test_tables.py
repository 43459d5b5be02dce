"""Tables as other programs export them: read right, or refused with the readings to choose from."""

import re
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from data.samples import random_matrices, save, written

import sparsebook as sb
from sparsebook.data import limits
from sparsebook.data.reading import read_columns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

B = [1.5, -2.25, 3, 4]
ROWS = "1 1.5\n2 -2.25\n3 3\n4 4\n"


def read_dense(path, **options):
    return sb.read_matrix(path, **options).toarray()


def check_recoverable(read, path, expected, **options):
    """The file is read right, or a format that the message offers reads it right.

    Returns whether it was read right at once.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if np.array_equal(read(path, **options), expected):
                return True
            message = " ".join(str(warning.message) for warning in caught)
        except sb.InputError as error:
            message = str(error)
        for format in re.findall(r"'([\w,-]+)'", message):
            words = ",".join([options.get("format", ""), format])
            try:
                if np.array_equal(read(path, **options | {"format": words}), expected):
                    return False
            except sb.InputError:
                continue
    raise AssertionError(f"{path.read_bytes().decode()}\n{message}")


def frame(values, names=True, index=None):
    pd = pytest.importorskip("pandas")
    columns = [f"load{j}" for j in range(values.shape[1])] if names else None
    return pd.DataFrame(values, columns=columns).rename_axis(index)


def r_table(values, quote="", separator=" "):
    lines = [[f"{quote}V{j}{quote}" for j in range(values.shape[1])]]
    for i, row in enumerate(values.tolist(), 1):
        lines.append([f"{quote}{i}{quote}", *(str(x).strip("()").replace("j", "i") for x in row)])
    return "".join(separator.join(line) + "\n" for line in lines)


EXPORTS = {
    "savetxt": lambda X: written(np.savetxt, X),
    "savetxt with commas": lambda X: written(np.savetxt, X, delimiter=",", header="a note"),
    "to_csv": lambda X: frame(X, False).to_csv(),
    "to_csv with tabs": lambda X: frame(X).to_csv(sep="\t"),
    "to_csv with tabs, unnamed": lambda X: frame(X, False).to_csv(sep="\t"),
    "to_csv with blanks": lambda X: frame(X).to_csv(sep=" "),
    "to_csv without index": lambda X: frame(X, False).to_csv(index=False),
    "to_csv without header": lambda X: frame(X).to_csv(header=False),
    "to_csv without either": lambda X: frame(X).to_csv(header=False, index=False),
    "to_csv, named index": lambda X: frame(X, index="node").to_csv(),
    "to_csv, named index alone": lambda X: frame(X, False, "node").to_csv(),
    "to_csv, strangely named index": lambda X: frame(X, index="Knoten").to_csv(sep=";"),
    "to_csv, labels": lambda X: frame(X, index="node").rename(lambda i: f"n{i}").to_csv(),
    "to_csv, all quoted": lambda X: frame(X, False).to_csv(quoting=1),
    "to_string": lambda X: frame(X).to_string(float_format=str),
    "to_string, unnamed": lambda X: frame(X, False).to_string(float_format=str),
    "to_string, named index": lambda X: frame(X, index="node").to_string(float_format=str),
    "R": lambda X: r_table(X, '"'),
    "R without quotes": r_table,
    "R with commas": lambda X: r_table(X, separator=","),
    "size line": lambda X: written(np.savetxt, X, header=f"{len(X)} {X.shape[1]}", comments=""),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_dense_exports_read_back_or_offer_their_reading(tmp_path, export):
    at_once = []
    for X in random_matrices(30, smallest=3):
        if "to_string" in export and X.dtype.kind == "c":
            continue
        for Y in (X, X[:, :1]):
            path = save(tmp_path, EXPORTS[export](Y))
            expected = Y.ravel() if Y.shape[1] == 1 else Y
            options = {"rows": len(Y), "decimal": "."}
            at_once.append(check_recoverable(sb.read_vector, path, expected, **options))
            check_recoverable(sb.read_vector, path, expected, decimal=".")
        check_recoverable(read_dense, save(tmp_path, EXPORTS[export](X)), X)
    is_open = export in ("to_csv without header", "to_csv, strangely named index")
    assert np.mean(at_once) == 0 if is_open else np.mean(at_once) > 0.9


@pytest.mark.parametrize(
    "text",
    [
        "\tload\n0\t1.5\n1\t-2.25\n2\t3.0\n3\t4.0\n",
        "x\n" + ROWS,
        "node load\n" + ROWS,
        "node,dof,load\n1,1,1.5\n1,2,-2.25\n2,1,3\n2,2,4\n",
        "Unnamed: 0,load\n0,1.5\n1,-2.25\n2,3\n3,4\n",
        ",node,load,\n,1,1.5,\n,2,-2.25,\n,3,3,\n,4,4,\n",
        ",index,load\n0,1,1.5\n1,2,-2.25\n2,3,3\n3,4,4\n",
        "load,node\n1.5,1.0\n-2.25,2.0\n3,3.0\n4,4.0\n",
        "node,load\n,kN\n" + ROWS.replace(" ", ","),
        "```csv\nLoads, final\n,load\n" + ROWS.replace(" ", ",") + "```\n",
        "u1 1.5\nu2 -2.25\nu3 3\nu4 4\n",
        "day;load\n2024-01-01;1,5\n2024-01-02;-2,25\n2024-01-03;3\n2024-01-04;4\n",
        '"1" 1.5\n"2" -2.25\n"3" 3\n"4" 4\n',
        "4\n1.5 -2.25 3 4\n",
        "4 1\n1.5\n-2.25\n3\n4\n",
        "0 3\n0 1.5\n1 -2.25\n2 3\n3 4\n",
        "4\n1.5\n-2.25\n3\n4\n",
        "0\n1.5\n-2.25\n3.0\n4.0\n",
        "4 1 4\n1 1 1.5\n2 1 -2.25\n3 1 3\n4 1 4\n",
        "%%MatrixMarket vector coordinate real general\n4\n" + ROWS,
        "%%MatrixMarket matrix coordinate real general\n4 4 1 1 1\n1 1 7\n" + ROWS + ROWS,
    ],
)
@pytest.mark.filterwarnings("ignore:.*and not as")
def test_the_order_of_the_matrix_decides(tmp_path, text):
    assert sb.read_vector(save(tmp_path, text), rows=4).tolist() == B


@pytest.mark.parametrize("header", ["12", "0 11"], ids=["FASP", "hypre"])
def test_a_long_vector_s_size_line_is_no_coincidence(tmp_path, header):
    b = np.linspace(0, 1, 12)
    lines = [f"{f'{i} ' * (' ' in header)}{x:.17e}\n" for i, x in enumerate(b)]
    np.testing.assert_array_equal(sb.read_vector(save(tmp_path, f"{header}\n" + "".join(lines))), b)


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("0\n1.5\n2.5\n", {"no-header": [0, 1.5, 2.5], "header": [1.5, 2.5]}),
        ("3\n5\n6\n7\n", {"no-header": [3, 5, 6, 7], "header": [5, 6, 7]}),
        ("1 0.5\n2 1.5\n", {"no-index": [[1, 0.5], [2, 1.5]], "index": [0.5, 1.5]}),
    ],
)
def test_a_tie_is_refused_with_both_readings(tmp_path, text, readings):
    path = save(tmp_path, text)
    with pytest.raises(sb.InputError, match=r"can be read as .*; or as .*--rhs-format") as caught:
        sb.read_vector(path)
    for format, expected in readings.items():
        assert repr(format) in str(caught.value)
        assert sb.read_vector(path, format=format).tolist() == expected
    assert sb.read_vector(path, format="plain").tolist() == next(iter(readings.values()))


@pytest.mark.parametrize(
    "text",
    [
        "load\n0\n1.5\n2.5\n",
        "0\n1.5\n3\n",
        "0.0\n1.5\n2.5\n",
        "1\n2\n",
        "1\n2\n3\n4\n",
        "1 4\n2 5\n3 6\n",
        "1.0 4.5\n2.0 5.5\n3.0 6.5\n4.0 7.5\n",
        "1 2 1\n2 4 2\n1 2 1\n",
        "0 1 0\n1 4 1\n0 1 0\n",
    ],
)
def test_plain_numbers_stay_as_they_are(tmp_path, text):
    expected = np.loadtxt(text.removeprefix("load").splitlines())
    np.testing.assert_array_equal(sb.read_vector(save(tmp_path, text)), expected)


def test_a_choice_between_near_readings_is_said(tmp_path):
    with pytest.warns(UserWarning, match="read as a dense 2 x 2 array without the first line"):
        assert read_dense(save(tmp_path, "0,1\n4.5,1.5\n1.5,3.5\n")).shape == (2, 2)
    with pytest.warns(UserWarning, match="read as a vector of 2 values without the first line"):
        assert sb.read_vector(save(tmp_path, "0\n1.5\n3\n"), rows=2).tolist() == [1.5, 3]
    assert read_columns(save(tmp_path, "0,1,2\n" + "0.1,0.1,0.1\n" * 3)).shape == (3, 3)


@pytest.mark.parametrize(
    "text",
    [
        "1.5+2i\n-3\n-1e-3i\n",
        "z\n(1.5+2j)\n(-3+0j)\n-0.001j\n",
        "(1.5,2)\n( -3.0, 0.0D0)\n(0,-1e-3)\n",
        "1.5 + 2.0im\n-3.0 + 0.0im\n0.0 - 0.001im\n",
        "1.5+2i,-3+0i,0+-1e-3i\n",
    ],
)
def test_complex_numbers_in_every_spelling(tmp_path, text):
    assert sb.read_vector(save(tmp_path, text)).tolist() == [1.5 + 2j, -3, -1e-3j]


def test_pairs_of_columns_are_complex_on_request(tmp_path):
    path = save(tmp_path, "1.5 2\n-3 0\n")
    assert sb.read_vector(path, format="complex").tolist() == [1.5 + 2j, -3]


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("sizes", ["none", "corner", "m n nnz", "m n nnz 0"])
@pytest.mark.parametrize("spelling", ["{}", "{:.17e}"])
def test_triplets_read_back_or_offer_their_reading(tmp_path, base, sizes, spelling):
    at_once = []
    for k, X in enumerate(random_matrices(45)):
        if sizes[0] != "m":  # only an index 0 can then show the base
            X[0, 0] = 1
        if sizes == "none":
            X[-1, -1] = 2
        (m, n), A = X.shape, sp.coo_array(X)
        rows = [
            [*map(int, place), x] for place, x in zip(np.c_[A.coords] + base, A.data, strict=True)
        ]
        rows += [[m - 1 + base, n - 1 + base, 0 * A.data[0]]] * (sizes == "corner")
        if X.dtype.kind == "c":
            rows = [[i, j, x.real, x.imag] for i, j, x in rows]
        lines = [[spelling.format(x) for x in row] for row in rows]
        if sizes[0] == "m":
            lines.insert(0, [str(x) for x in (m, n, A.nnz, 0)[: len(sizes.split())]])
        path = save(tmp_path, "".join(" ,\t"[k // 3 % 3].join(line) + "\n" for line in lines))
        at_once.append(check_recoverable(read_dense, path, X))
    assert np.mean(at_once) > 0.75


LOWER = np.array([[4, 0, 0], [-1.5, 3, 0], [0, 2, 5]])
ENTRIES = "1 1 4\n2 1 -1.5\n2 2 3\n3 2 2\n3 3 5\n"


@pytest.mark.parametrize(
    "text",
    [
        ENTRIES,
        ENTRIES + "3 3 0\n",
        "3 5\n" + ENTRIES,
        "value,col,row\n4,1,1\n-1.5,1,2\n3,2,2\n2,2,3\n5,3,3\n",
        "a,b,c\n,m,m\n4,0,0\n-1.5,3,0\n0,2,5\n",
        "3 3\n" + ENTRIES,
        "3\n" + ENTRIES,
        "1 3 1 3\n" + ENTRIES,
        "3 3 5\n" + ENTRIES.replace(" ", ","),
        "row,col,value\n" + ENTRIES.replace(" ", ","),
        ENTRIES.replace(" ", ";").replace(".", ","),
        ENTRIES.replace("1 1 4", "1 1 1.5\n1 1 2.5"),
        "** note\n7,1, 7,1, 4.\n7,3, 7,1, -1.5\n7,3, 7,3, 3.\n20,1, 7,3, 2.\n20,1, 20,1, 5.\n",
        "-1 1 -1 1 4.0\n1 1 -1 1 -1.5\n1 1 1 1 3.0\n1 2 1 1 2.0\n1 2 1 2 5.0\n",
        "4,0,0\n-1.5,3,0\n0,2,5\n",
    ],
)
def test_one_triangle_is_read_as_it_stands_or_mirrored(tmp_path, text):
    path, strict = save(tmp_path, text), np.tril(LOWER, -1)
    assert sb.read_matrix(path).nnz == 5
    np.testing.assert_array_equal(read_dense(path), LOWER)
    np.testing.assert_array_equal(read_dense(path, mirror=True), LOWER + strict.T)


def test_mirroring_in_every_symmetry(tmp_path):
    U, path = np.array([[0, 1 + 2j], [0, 0]]), tmp_path / "A.mtx"
    for symmetry, image in {
        "symmetric": U.T,
        "hermitian": U.T.conj(),
        "skew-symmetric": -U.T,
    }.items():
        for stored in (U, image, U + image):
            sb.write_matrix(path, stored)
            np.testing.assert_array_equal(read_dense(path, mirror=symmetry), U + image)
    with pytest.raises(sb.InputError, match="both triangles have entries"):
        sb.read_matrix(path, mirror=True)


def test_a_lumped_mass_from_abaqus_has_no_index_column(tmp_path):
    path = save(tmp_path, "".join(f"{node},1, {node},1, 1.5e+00\n" for node in range(1, 8)))
    np.testing.assert_array_equal(read_dense(path), 1.5 * np.eye(7))


def test_cholmod_declares_a_hermitian_triangle(tmp_path):
    path = save(tmp_path, "2 2 3 -1\n1 1 1. 0.\n2 1 2. -1.\n2 2 5. 0.\n")
    assert read_dense(path).tolist() == [[1, 2 + 1j], [2 - 1j, 5]]


def test_three_lines_of_three_integers(tmp_path):
    text = "1 1 4\n2 1 1\n2 2 3\n"
    with pytest.raises(sb.InputError, match=r"dense 3 x 3 .*'dense'.*3 triplets .*'triplets'"):
        sb.read_matrix(save(tmp_path, text))
    assert read_dense(save(tmp_path, text), format="dense")[2].tolist() == [2, 2, 3]
    assert read_dense(save(tmp_path, text), format="triplets").tolist() == [[4, 0], [1, 3]]
    with pytest.warns(UserWarning, match="read as 3 triplets"):
        assert sb.read_matrix(save(tmp_path, text, "triplets.dat")).shape == (2, 2)
    assert sb.read_matrix(save(tmp_path, "4,1,0\n1,4,1\n0,1,4\n")).nnz == 7


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("3 3 6\n" + ENTRIES, {}, "line 1: .*6 entries, but 5 follow: is the file cut short"),
        ("3 3 6 0\n" + ENTRIES, {}, "line 6: the first line gives 6 entries, not 5"),
        ("2 3 5 0\n" + ENTRIES, {}, "line 5: this entry is outside a 2 x 3 matrix"),
        (ENTRIES + "3 1", {}, "line 6: .*cut short"),
        (ENTRIES + "1.5 1 1\n", {"format": "triplets"}, "line 6: a row or a column is not an"),
        ("0 0 1.5\n" + ENTRIES, {"format": "1-based,triplets"}, "line 1: this entry is outside"),
        ("5 5 2 0\n2 2 1.5\n3 3 2.5\n", {}, "counted from 1 .'1-based'.*counted from 0"),
        (ENTRIES + "1 1e12 1\n", {}, "the limit is 2147483647"),
        (",load\n0,1.5\n1,\n2,3.5\n", {}, "line 3: a value is missing"),
        ("row,col,value\n1,1,\n2,2,1.5\n", {}, "line 2: column 3 is empty"),
        ("7 7\n1.5\n2.5\n", {}, "not those of the 2 lines below"),
        ("1.5\n2.5\n", {"format": "triplets"}, "cannot be read as 'triplets'"),
        (ENTRIES, {"format": "triplet"}, "did you mean 'triplets'"),
        (ENTRIES, {"format": "dense,triplets"}, "cannot be both"),
        (ENTRIES, {"format": 3}, "format must be text"),
        (ENTRIES, {"format": "octave"}, "cannot be read as 'octave'"),
        (ENTRIES, {"variable": "K"}, "no named variables"),
        (ENTRIES, {"mirror": "lower"}, "mirror must be one of"),
        ("1.5 2.5\n", {"mirror": True}, "only a square matrix"),
        ('"1,500";2\n3;"4,000"\n', {}, "'decimal-point' or 'decimal-comma' as format="),
    ],
)
def test_a_faulty_matrix_or_option_gets_its_cause(tmp_path, text, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.read_matrix(save(tmp_path, text), **options)


def test_an_index_is_a_claim_on_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    with pytest.raises(sb.LimitError, match=r"matrix\.txt"):
        sb.read_matrix(save(tmp_path, ENTRIES + "1 2000000000 1\n"))


@pytest.mark.parametrize(
    "text", ["3 3 5\n" + ENTRIES, ',a,b\n"x",1+2j,2\n"y",3,4\n', "0 3\n" + ROWS]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_random_damage_gives_a_valid_matrix_or_a_message(tmp_path, text):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        data = bytearray(text.encode())
        for place in rng.integers(len(data), size=2):
            data[place] = rng.choice(list(b'0129 \n\t.-+ej%#(,;"\x0c\xe9'))
        try:
            sb.read_matrix(save(tmp_path, bytes(data))).check_format(full_check=True)
            sb.read_vector(save(tmp_path, bytes(data)), rows=3)
        except (sb.InputError, sb.LimitError):
            refused += 1
    assert refused > 50
