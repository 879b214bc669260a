import io
import json
import threading

import pytest
from werkzeug.serving import make_server

import ctgcad
from sagemaker_jobs.serving.application import Application
from tests.pipeline.ward import Ward


class Endpoint:
    """The real serving code, with switches that take it down, or make it answer as version 0.1."""

    def __init__(self):
        self.is_down = False
        self.is_released = False
        self.bodies = []
        self._application = Application(ctgcad.load_model())

    def __call__(self, environ, start_response):
        self.bodies.append(environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"])))
        environ["wsgi.input"] = io.BytesIO(self.bodies[-1])
        if self.is_down:
            start_response("503 Service Unavailable", [("Content-Length", "0")])
            return []
        if not self.is_released:
            return self._application(environ, start_response)
        answer = b"".join(self._application(environ, lambda *_: None))
        start_response("200 OK", [])
        return [_as_released(line) for line in answer.splitlines()]


def _as_released(line):
    fields = json.loads(line)
    del fields["channels"], fields["quality"]["has_had_heart_rate"], fields["measures"]["first_baseline_bpm"]
    return json.dumps(fields).encode() + b"\n"


@pytest.fixture
def endpoint(monkeypatch):
    endpoint = Endpoint()
    server = make_server("127.0.0.1", 0, endpoint)
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    monkeypatch.setenv("AWS_ENDPOINT_URL_SAGEMAKER_RUNTIME", f"http://127.0.0.1:{server.port}")
    yield endpoint
    server.shutdown()


@pytest.fixture
def new_ward(new_hospital, endpoint):
    wards = []

    def open_ward():
        wards.append(Ward(new_hospital()))
        return wards[-1]

    yield open_ward
    for ward in wards:
        ward.db.close()


@pytest.fixture
def ward(new_ward):
    return new_ward()
