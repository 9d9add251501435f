import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import run

FILES = {"a.hea": b"a 1\n", "data/a.dat": np.random.default_rng(0).bytes(300_000)}


@pytest.fixture
def site(monkeypatch):
    """A stand-in for PhysioNet on this machine. `most` cuts each answer off after that many bytes."""
    state = SimpleNamespace(files=dict(FILES), most=None, requests=[], ranges=True)
    state.files["SHA256SUMS.txt"] = "".join(
        f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in FILES.items()
    ).encode()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name, start = (
                self.path.removeprefix("/qtdb/1.0.0/"),
                int(self.headers.get("Range", "=0-").partition("=")[2][:-1]) * state.ranges,
            )
            state.requests.append((name, start))
            if name not in state.files:
                return self.send_error(404)
            self.send_response(206 if start else 200)
            self.send_header("Content-Length", str(len(state.files[name]) - start))
            self.end_headers()
            return self.wfile.write(state.files[name][start:][: state.most])

        def log_message(self, *_):
            pass

    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()
        state.fetch = lambda out, name="qtdb": run(
            "fetch", name, "--out", out, "--url", f"http://127.0.0.1:{server.server_port}"
        )
        yield state
        server.shutdown()


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_files_are_fetched_once(site, tmp_path):
    assert (site.fetch(tmp_path).exit_code, site.fetch(tmp_path).exit_code, contents(tmp_path)) == (0, 0, FILES)
    assert [name for name, _ in site.requests] == ["SHA256SUMS.txt", *FILES, "SHA256SUMS.txt"]


@pytest.mark.parametrize("ranges", [True, False])
def test_a_download_that_is_cut_off_looks_unfinished_and_resumes(site, tmp_path, ranges):
    site.most = 50_000
    result = site.fetch(tmp_path)
    assert (result.exit_code, "cut off" in result.output, sorted(contents(tmp_path))) == (
        1,
        True,
        ["a.hea", "data/a.dat.part"],
    )
    site.most, site.ranges = None, ranges
    assert (site.fetch(tmp_path).exit_code, contents(tmp_path), site.requests[-1][1] > 100_000) == (0, FILES, ranges)


def test_a_wrong_checksum_leaves_no_file(site, tmp_path):
    site.files["a.hea"] = b"other"
    result = site.fetch(tmp_path)
    assert (result.exit_code, "checksum" in result.output, contents(tmp_path)) == (1, True, {})


def test_a_file_of_the_user_is_kept_and_the_rest_fetched(site, tmp_path):
    (tmp_path / "a.hea").write_bytes(b"mine")
    result = site.fetch(tmp_path)
    assert (result.exit_code, contents(tmp_path)) == (1, FILES | {"a.hea": b"mine"})
    assert "kept: a.hea" in result.output


def test_a_list_that_leaves_the_folder_or_is_missing_is_refused(site, tmp_path):
    site.files["SHA256SUMS.txt"] = b"0" * 64 + b" ../a.hea\n"
    assert "outside" in site.fetch(tmp_path / "db").output
    assert "404" in site.fetch(tmp_path / "db", "ludb").output
    assert contents(tmp_path) == {}


def test_no_network_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        result = run("fetch", "mitdb", "--out", tmp_path, "--url", f"http://127.0.0.1:{ours.getsockname()[1]}")
    assert (result.exit_code, result.output.count("\n"), "check the network" in result.output) == (1, 1, True)
