"""`ctgcad data fetch`, against a server of our own that misbehaves to order."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

FILES = {"1001.hea": b"1001 2 4 1000\n", "1001.dat": bytes(range(256)) * 16}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        name, wanted = self.path.removeprefix("/db/"), self.headers["Range"]
        self.server.requests.append((name, wanted))
        listed = FILES | {"../outside.hea": b"", "RECORDS": b"1001\n"}
        sums = "".join(f"{hashlib.sha256(content).hexdigest()} {key}\n" for key, content in listed.items())
        body = (FILES | {"SHA256SUMS.txt": sums.encode()}).get(name)
        fault = self.server.faults.pop(0) if name == "1001.dat" and self.server.faults else None
        start = int(wanted[6:-1]) if wanted and fault != "no ranges" else 0
        if body is None or start >= len(body):
            self.send_error(404 if body is None else 416)
            return
        body = body[::-1] if fault == "corrupt" else body[start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:1000] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("sagemaker_jobs.data.fetching._PAUSE_S", 0)
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.requests, server.faults = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, ctgcad_here, tmp_path):
    def call(path="db"):
        url = f"http://127.0.0.1:{server.server_port}/{path}"
        return ctgcad_here("data", "fetch", "ctu-uhb", "--url", url, "-o", tmp_path / "data")

    return call


def held(tmp_path):
    return {path.name: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.parametrize("faults", [[], ["cut"], ["corrupt"], ["cut", "no ranges"], ["cut", "corrupt"]])
def test_the_records_arrive_whole_and_nothing_else(server, fetch, tmp_path, faults):
    server.faults = list(faults)
    code, stdout, stderr = fetch()
    assert code == 0
    assert "1 records; fetched 2 files" in stdout
    assert stderr.count("warning: 1001.dat") == len(set(faults) - {"no ranges"})
    assert held(tmp_path) == FILES


def test_a_second_run_resumes_within_a_file(server, fetch, tmp_path):
    server.faults = ["cut"] * 3
    code, _, stderr = fetch()
    assert code == 2
    assert "1001.dat: the connection was interrupted" in stderr.splitlines()[-1]
    assert fetch()[0] == 0
    assert ("1001.dat", "bytes=3000-") in server.requests
    assert held(tmp_path) == FILES


def test_sound_files_are_kept_and_a_changed_one_is_replaced(server, fetch, tmp_path):
    fetch()
    (tmp_path / "data/1001.hea").write_text("edited")
    (tmp_path / "data/1001.hea.part").write_bytes(FILES["1001.hea"])
    server.requests.clear()
    assert "1001.hea: the copy here does not match" in fetch()[2]
    assert [name for name, _ in server.requests] == ["SHA256SUMS.txt", "1001.hea"]
    assert held(tmp_path) == FILES


def test_a_file_that_never_matches_is_not_kept(server, fetch, tmp_path):
    server.faults = ["corrupt"] * 3
    assert fetch()[0] == 2
    assert held(tmp_path) == {}


def test_a_wrong_address_is_named(fetch):
    code, _, stderr = fetch("elsewhere")
    assert code == 2
    assert "elsewhere/SHA256SUMS.txt: HTTP Error 404" in stderr
