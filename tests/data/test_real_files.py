"""Files written by other programs, from the folder ``formats`` beside SPARSEBOOK_DATA."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.data import collection

pytestmark = pytest.mark.real

REFUSED = {"lap_25.pse": "line 3: .*elemental", "young3c.csa": "both triangles are stored"}


@pytest.fixture
def formats():
    folder = Path(os.environ["SPARSEBOOK_DATA"]).resolve().parent / "formats"
    if not folder.is_dir():
        pytest.skip("there is no folder formats beside SPARSEBOOK_DATA")
    return folder


def test_every_file_agrees_with_the_collection_or_names_its_fault(formats):
    index = {name.split("/")[1]: (name, entry) for name, entry in collection.local_index().items()}
    local, compared = collection.local_names(), 0
    for path in sorted(set(formats.iterdir()) - {formats / "SOURCES.tsv", formats / "exports"}):
        if path.name in REFUSED:
            with pytest.raises(sb.InputError, match=REFUSED[path.name]):
                sb.read_matrix(path)
            continue
        A = sb.read_matrix(path)
        name, entry = index.get(path.name.split(".")[0], (None, None))
        if entry:
            counts = (*A.shape, np.count_nonzero(A.data), A.nnz)
            assert counts == (entry.rows, entry.cols, entry.nonzeros, entry.entries), path
        if name in local:
            assert abs(A - sb.load(name)).max() <= 1e-13 * abs(A).max(), path  # 14 digits
            compared += 1
    assert compared >= 5


def test_matrix_market_files_agree_with_scipy(formats):
    for path in set(formats.glob("*.mtx")) - set(formats.glob("vector*")):
        expected = sp.csc_array(scipy.io.mmread(path)).toarray()
        np.testing.assert_array_equal(sb.read_matrix(path).toarray(), expected, str(path))


def test_values_and_right_hand_sides_of_known_matrices(formats):
    assert sb.read_matrix(formats / "qc324.cua")[0, 0].imag != 0
    assert sb.read_matrix(formats / "arc130.rua").data[-1] == 1.025157410651445
    skew = sb.read_matrix(formats / "plskz362.tar.gz")
    assert (skew != -skew.T).nnz == 0
    assert sb.read_vector(formats / "vector_coordinate.mtx").tolist() == [101, 202, 0, 404]
    assert sb.read_vector(formats / "illc1033.rra")[-1] == -29.17049148
    assert np.count_nonzero(sb.read_vector(formats / "mahindas.rua")) == 162


@pytest.mark.filterwarnings("ignore:.*took")
def test_exports_of_other_programs(formats):
    folder = formats / "exports"

    def read(name, **options):
        return sb.read_matrix(folder / name, **options).toarray()

    assert abs(read("umf_west0067_triplet") - sb.load("HB/west0067")).max() < 1e-5  # 6 digits
    assert read("csparse_t1_0based")[0].tolist() == [4.5, 0, 3.2, 0]
    assert read("cholmod_c.tri")[0].tolist() == [1, 0, 2 + 1j]
    beam = np.linalg.eigvalsh(read("abaqus_STIF1.mtx", mirror=True))
    assert (len(beam), np.count_nonzero(abs(beam) < 1e-6)) == (14, 6)  # its rigid motions
    assert np.linalg.eigvalsh(read("petsc_spd-real-int32-float64")).min() > 0
    for name in ("lis_testmat.mtx", "petsc_tiny_system_with_x0.mat"):
        np.testing.assert_array_equal(read(name).sum(axis=1), sb.read_vector(folder / name))
    assert read("Levin09_v73.mat", variable="kernels{4}").sum() == pytest.approx(1)
    assert sb.read_vector(folder / "hypre_b.IJ").shape == (459,)
    assert sb.read_vector(folder / "fasp_rhs_FD.dat").shape == (100,)
    with pytest.raises(sb.InputError, match="ANSYS"):
        read("ansys.full")
