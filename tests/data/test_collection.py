"""Finding and downloading collection matrices, against a server on the loopback interface."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from data.samples import DENSE, MATRIX_MARKET, save, tar

import sparsebook as sb
from sparsebook.data import collection
from sparsebook.data.sources import open_matrix

INDEX = b"""2
01-Jan-2020 00:00:00
Toy,small,3,3,5,1,0,0,0,1,0,test problem,5
Other,small,1,1,1,1,1,0,1,1,1,test problem,1
"""
ARCHIVE = tar({"small/small_b.mtx": "not this one", "small/small.mtx": MATRIX_MARKET})
REMOTE = "/MM/Toy/small.tar.gz"


class Handler(BaseHTTPRequestHandler):
    """Redirects every request once, as the collection's server does."""

    def do_GET(self):
        server, path = self.server, self.path.removeprefix("/moved")
        server.requests.append(self.path)
        if path == self.path:
            self.send_response(301)
            self.send_header("Location", f"/moved{path}")
            self.end_headers()
        elif path not in server.files:
            self.send_error(404)
        elif server.fault == "silence" and path == REMOTE:
            server.released.wait(60)
        else:
            content = server.files[path]
            self.send_response(200)
            if server.fault != "cut, of unknown length":
                self.send_header("Content-Length", len(content))
            self.end_headers()
            self.wfile.write(content[:-4] if server.fault and path == REMOTE else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files = {"/files/ssstats.csv": INDEX, REMOTE: ARCHIVE}
        server.requests, server.fault, server.released = [], None, threading.Event()
        monkeypatch.setenv("SPARSEBOOK_SERVER", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SPARSEBOOK_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("SPARSEBOOK_DATA", str(tmp_path / "data"))
        monkeypatch.delenv("SPARSEBOOK_OFFLINE")
        (tmp_path / "data" / "Toy" / "small").mkdir(parents=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


def cached(tmp_path):
    return sorted(path.name for path in tmp_path.glob("cache/collection/**/*") if path.is_file())


def test_a_download_follows_the_redirect_and_happens_once(server, tmp_path):
    for _ in range(2):
        np.testing.assert_array_equal(sb.load("Toy/small").toarray(), DENSE)
    assert server.requests[2:] == [REMOTE, f"/moved{REMOTE}"]
    assert cached(tmp_path) == ["small.tar.gz", "ssstats.csv"]
    assert collection.local_names() == ["Toy/small"]


@pytest.mark.parametrize("name", ["small.mtx", "small/small.mtx"])
def test_the_user_s_data_comes_before_the_cache(server, tmp_path, name):
    sb.load("Toy/small")
    save(tmp_path / "data" / "Toy", MATRIX_MARKET.replace("3 1 7", "3 1 9"), name)
    assert sb.load("Toy/small")[2, 0] == 9
    assert collection.local_names() == ["Toy/small"]


@pytest.mark.parametrize("fault", ["cut", "cut, of unknown length", "silence"])
def test_an_interrupted_download_is_never_kept(server, tmp_path, monkeypatch, fault):
    server.fault = fault
    with monkeypatch.context() as patch:
        patch.setattr(collection, "_SILENCE_SECONDS", 0.2 if fault == "silence" else 30)
        with pytest.raises(sb.MissingDataError, match=r"failed|cut short"):
            sb.load("Toy/small")
    assert cached(tmp_path) == ["ssstats.csv"]
    server.fault = None
    assert sb.load("Toy/small").nnz == 5


@pytest.mark.parametrize(
    ("path", "content", "message"),
    [
        (REMOTE, b"<html>Log in</html>", "discarded: http://127.0.0.1"),
        (REMOTE, tar({"small/small.mtx": MATRIX_MARKET.replace("3 3 5", "4 3 5")}), "index has"),
        (REMOTE, None, "HTTP 404"),
        ("/files/ssstats.csv", INDEX[:-46], "index is cut short"),
        ("/files/ssstats.csv", INDEX[:-18], "index is cut short"),
    ],
    ids=["portal", "other matrix", "absent", "short index", "short line"],
)
def test_a_wrong_answer_is_never_kept(server, tmp_path, path, content, message):
    del server.files[path]
    server.files |= {path: content} if content else {}
    with pytest.raises(sb.MissingDataError, match=message):
        sb.load("Toy/small")
    assert cached(tmp_path) == ["ssstats.csv"] * (path == REMOTE)


def test_an_outdated_index_is_fetched_again(server, tmp_path):
    save(tmp_path / "data", "0\n01-Jan-2000\n", "ssstats.csv")
    assert sb.load("Toy/small").nnz == 5


def test_offline_nothing_is_requested_and_the_place_is_named(server, tmp_path, monkeypatch):
    monkeypatch.setenv("SPARSEBOOK_OFFLINE", "1")
    with pytest.raises(sb.MissingDataError, match="Toy/small is not on this machine") as caught:
        sb.load("Toy/small")
    assert server.requests == []
    assert str(tmp_path / "data" / "Toy" / "small.tar.gz") in str(caught.value)
    save(tmp_path / "data" / "Toy", ARCHIVE, "small.tar.gz")
    assert sb.load("Toy/small").nnz == 5


def test_mistyped_names_get_a_suggestion(server):
    with pytest.raises(sb.MissingDataError, match=r"did you mean Toy/small.*does not list"):
        sb.load("Toy/smal")
    assert collection.local_index()["Toy/small"] == collection.Entry(3, 3, 5, 5)
    with pytest.raises(sb.InputError, match="did you mean Other/small or Toy/small"):
        sb.load("small")


@pytest.mark.parametrize("name", ["../Toy/small", "Toy/..", "/etc/passwd", "Toy/a?b", "", None])
def test_a_name_cannot_lead_elsewhere(server, name):
    with pytest.raises(sb.InputError, match="Group/name"):
        sb.load(name)
    assert server.requests == []


def test_a_file_wins_over_a_name_and_a_missing_file_is_not_downloaded(
    server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path / "data")
    save(tmp_path / "data" / "Toy", MATRIX_MARKET, "mine")
    assert open_matrix("Toy/mine").nnz == 5
    with pytest.raises(FileNotFoundError, match="no such file"):
        open_matrix("Toy/small.mtx")
    assert server.requests == []
    assert open_matrix("Toy/small").nnz == 5
