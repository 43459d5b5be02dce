"""Compression, archives, binary formats, and the limits on what a file may claim."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from data.samples import (
    DENSE,
    HARWELL_BOEING,
    MATRIX_MARKET,
    check_refused_unallocated,
    save,
    tar,
    written,
)

import sparsebook as sb
from sparsebook.data import limits

pytestmark = pytest.mark.filterwarnings("ignore:.*took")

A = sp.csc_array(DENSE)
OTHER = "%%MatrixMarket matrix array real general\n3 1\n1\n2\n3\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


FILES = {
    "mtx": MATRIX_MARKET.encode(),
    "rua": HARWELL_BOEING.encode(),
    "bz2": bz2.compress(MATRIX_MARKET.encode()),
    "xz": lzma.compress(MATRIX_MARKET.encode()),
    "tar": tar({"m/m_b.mtx": OTHER, "m/m.mtx": MATRIX_MARKET, "m/m_x.mtx": OTHER}),
    "loose tar": tar({"README": "text", "._a.rua": "junk", "../a.RUA": HARWELL_BOEING}),
    "zip": zipped({"readme.html": "text", "graph.mtx": MATRIX_MARKET}),
    "mat": written(scipy.io.savemat, {"K": A, "f": np.ones(3), "n": 3}, do_compression=True),
    "mat 4": written(scipy.io.savemat, {"A": A}, format="4"),
    "problem": written(scipy.io.savemat, {"Problem": {"A": A, "b": np.arange(1.0, 4)}}),
    "npy": written(np.save, DENSE.astype(">f8")),
    "dense npz": written(np.savez, A=DENSE, B=DENSE.T, b=np.arange(1, 4)),
    **{
        f"{form} npz": written(sp.save_npz, A.asformat(form))
        for form in ("csc", "csr", "coo", "bsr")
    },
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("suffix", ["", ".gz"])
def test_every_format_plain_and_gzipped(tmp_path, kind, suffix):
    path = save(tmp_path, gzip.compress(FILES[kind]) if suffix else FILES[kind], "a.MAT" + suffix)
    B = sb.read_matrix(path)
    assert isinstance(B, sp.csc_array)
    np.testing.assert_array_equal(B.toarray(), DENSE)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("kind", ["tar", "problem", "dense npz"])
def test_the_right_hand_side_that_comes_with_a_matrix(tmp_path, kind):
    assert sb.read_vector(save(tmp_path, FILES[kind])).tolist() == [1, 2, 3]


def test_the_collection_keeps_stored_zeros_apart(tmp_path):
    zeros = sp.csc_array(([1.0], ([1], [0])), shape=(3, 3))
    path = save(tmp_path, written(scipy.io.savemat, {"Problem": {"A": A, "Zeros": zeros}}))
    B = sb.read_matrix(path)
    assert (B.nnz, (B != A).nnz) == (6, 0)
    with pytest.raises(sb.InputError, match="no field b"):
        sb.read_vector(path)


@pytest.mark.parametrize("kind", ["bz2", "xz", "tar", "zip", "mat", "npy", "csr npz"])
def test_a_truncated_binary_file_is_named(tmp_path, kind):
    for length in (len(FILES[kind]) // 2, len(FILES[kind]) - 3):
        with pytest.raises(sb.InputError, match=r"a\.mat: .*cut short"):
            sb.read_matrix(save(tmp_path, FILES[kind][:length], "a.mat"))


@pytest.mark.parametrize("kind", ["problem", "mat", "mat 4", "zip", "csr npz"])
def test_random_damage_gives_a_valid_matrix_or_a_message(tmp_path, kind):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(200):
        data = bytearray(FILES[kind])
        data[rng.integers(len(data))] = rng.integers(256)
        try:
            sb.read_matrix(save(tmp_path, bytes(data), "a.mat")).check_format(full_check=True)
        except (sb.InputError, sb.LimitError):
            refused += 1
    assert refused > 10


def test_an_archive_s_checksum_is_verified(tmp_path):
    data = bytearray(FILES["tar"])
    data[-6] ^= 1
    with pytest.raises(sb.InputError, match="CRC"):
        sb.read_matrix(save(tmp_path, bytes(data)))


def sparse_npz(**changes):
    arrays = {"format": "csc", "shape": (3, 3), "data": A.data, "indices": A.indices}
    return written(np.savez, **arrays | {"indptr": A.indptr} | changes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "binary file"),
        (MATRIX_MARKET.encode("utf-16")[:-1], "UTF-16"),
        (tar({"a.mtx": OTHER, "b.mtx": OTHER}), "holds a.mtx, b.mtx"),
        (tar({"a/a.mtx": MATRIX_MARKET[:-13]}), r"\(a/a.mtx\), line 7"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"1")))), "nested"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "save it with -v7"),
        (written(scipy.io.savemat, {"K": A, "M": A}), "holds K, M"),
        (FILES["problem"][:160] + b"\0\0\0\x10" + FILES["problem"][164:], "array of shape"),
        (FILES["problem"][:-32] + b"\x63" + FILES["problem"][-31:], "unknown type 99"),
        (written(np.save, np.array([{}])), "pickled"),
        (written(np.save, np.array([[1, np.nan]])), r"A\[0, 1\] is nan"),
        (written(np.save, np.ones((2, 2, 2))), "must be a matrix"),
        (sparse_npz(indices=A.indices + 10**6), "out of range"),
        (sparse_npz(shape=(2**40, 3)), "the limit is"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_get_their_cause(tmp_path, content, message):
    with pytest.raises(sb.InputError, match=rf"matrix\.txt.*{message}"):
        sb.read_matrix(save(tmp_path, content))


def claiming_tar(size):
    member = tarfile.TarInfo("a/a.mtx")
    member.size = size
    return gzip.compress(member.tobuf(tarfile.GNU_FORMAT) + bytes(1024))


def claiming_mat(size):
    packed = zlib.compress(struct.pack("<II", 14, size))
    return FILES["mat"][:128] + struct.pack("<II", 15, len(packed)) + packed


HUGE_NPY = written(
    np.lib.format.write_array_header_1_0,
    {"descr": "<f8", "fortran_order": False, "shape": (10**4, 10**4)},
)
CLAIMS = {
    "entries": lambda: MATRIX_MARKET.replace("3 3 5", f"3 3 {10**15}"),
    "columns": lambda: MATRIX_MARKET.replace("3 3 5", f"3 {2 * 10**9} 5"),
    "array": lambda: OTHER.replace("3 1", "100000 100000"),
    "harwell-boeing": lambda: HARWELL_BOEING.replace("    5             0\n(", f"{10**12} 0\n("),
    "tar over the limit": lambda: claiming_tar(2**50),
    "tar over memory": lambda: claiming_tar(2**30),
    "gzip": lambda: gzip.compress(bytes(3 * 10**7), 1),
    "zip": lambda: zipped({"a.mtx": bytes(3 * 10**7)}),
    "mat": lambda: claiming_mat(2**31),
    "npy": lambda: HUGE_NPY,
    "npz": lambda: zipped({"data.npy": HUGE_NPY}),
    "npz columns": lambda: sparse_npz(format="csr", shape=(3, 2 * 10**9)),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_claim_beyond_memory_is_refused_before_allocating(tmp_path, monkeypatch, claim):
    check_refused_unallocated(tmp_path, monkeypatch, CLAIMS[claim](), FILES["csr npz"])


def test_a_stream_that_declares_no_size_is_stopped_on_the_way(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**7)
    with pytest.raises(sb.LimitError, match="memory"):
        sb.read_matrix(save(tmp_path, bz2.compress(bytes(10**6)) * 100))


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(FileNotFoundError):
        sb.read_matrix(tmp_path / "absent.mtx")
    with pytest.raises(sb.InputError, match="path must be"):
        sb.read_matrix(3)
