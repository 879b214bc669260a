"""What clinicians wait for: a refresh of a full ward board."""

import secrets
import statistics
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import boto3
from werkzeug import Request, Response
from werkzeug.serving import WSGIRequestHandler, make_server

import ctgcad
from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row, median_times_s, peak_allocated_mb
from benchmarks.rigs.wall_screen import wall_screen
from ctgcad.cloud import database, wire
from ctgcad.cloud.database import Connection, recordings
from ctgcad.cloud.database.assessments import save_assessments
from ctgcad.cloud.database.schema import migrate
from ctgcad.cloud.deployment import database_login
from ctgcad.recording import SAMPLE_RATE_HZ, Recording
from ctgcad_cli.local.host.postgres import ADMINISTRATOR, PORT, Postgres
from lambdas import api
from lambdas.shared.runtime import Event

_BED_COUNT = 30
_REFRESH_COUNT = 9
_HOSPITAL = "bench"
_LABOUR_S = 58 * 60
_UPDATE_S = 10
# Gives the time from the board's next request until its answer is laid out and painted.
_TIME_NEXT_REFRESH = """() => new Promise((resolve) => {
    const observer = new PerformanceObserver((entries) => {
        observer.disconnect();
        const [{ startTime }] = entries.getEntries();
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - startTime)));
    });
    observer.observe({ type: "measure" });
})"""


def measure() -> Iterable[Row]:
    files = sorted(find_data_set("ctu-uhb").glob("*.hea"))
    yield _refresh([ctgcad.read(file) for file in files[:_BED_COUNT]])


def _refresh(labours: list[Recording]) -> Row:
    """Every bed gets new samples and a new assessment before each refresh."""
    beds = {secrets.token_hex(16): labour for labour in labours}
    with _hospital() as (connection, invoke), _served(invoke) as url, wall_screen(url, invoke) as page:
        for end_s in range(120, _LABOUR_S + 1, 120):
            _advance(connection, beds, end_s - 120, end_s)
        page.locator(".bed").nth(_BED_COUNT - 1).wait_for()
        times_ms = []
        for start_s in range(_LABOUR_S, _LABOUR_S + _REFRESH_COUNT * _UPDATE_S, _UPDATE_S):
            _advance(connection, beds, start_s, start_s + _UPDATE_S)
            times_ms.append(page.evaluate(_TIME_NEXT_REFRESH))
        event = {
            "httpMethod": "GET",
            "path": "/v1/beds",
            "requestContext": {"identity": {"userArn": "bench"}},
        }
        (server_s,) = median_times_s(lambda: invoke(event), rounds=9)
        memory_mb = peak_allocated_mb(lambda: invoke(event))
    median_ms = statistics.median(times_ms)
    return Row(
        f"ward board refresh with {_BED_COUNT} beds, from request to paint in Chromium",
        f"{median_ms:.0f} ms (slowest of {_REFRESH_COUNT}: {max(times_ms):.0f} ms)",
        f"the API's part alone: {1000 * server_s:.0f} ms",
        f"{median_ms:.0f} ms",
        "under 200 ms",
        median_ms < 200,
        f"{memory_mb:.0f} MB in the API",
    )


def _advance(connection: Connection, beds: dict[str, Recording], start_s: int, end_s: int) -> None:
    """All at once, so that no refresh sees only some of it."""
    with connection.transaction():
        for number, (recording_id, labour) in enumerate(beds.items(), start=1):
            header = wire.ChunkHeader(
                recording_id=recording_id,
                patient=recording_id,
                bed=str(number),
                first_sample=start_s * SAMPLE_RATE_HZ,
                recorded_at=datetime.now(UTC),
            )
            recordings.apply_chunk(connection, wire.Chunk(header, labour.between(start_s, end_s).samples))
            if state := recordings.load_state(connection, recording_id):
                save_assessments(
                    connection, state, ctgcad.assess_fetuses(labour.until(end_s)), is_complete=True
                )


@contextmanager
def _hospital() -> Iterator[tuple[Connection, Callable[[Event], Any]]]:
    with Postgres() as postgres:
        with database.connect(postgres.host, PORT, ADMINISTRATOR, "", "") as administrator:
            migrate(administrator, [_HOSPITAL])
        # A refresh calls no AWS service, so the queue and the buckets are never used.
        unused = dict.fromkeys(
            ["DB_ROOT_CERTIFICATES", "DENOISE_QUEUE_URL", "IMAGE_BUCKET", "RAW_BUCKET"], ""
        )
        environment = {"HOSPITAL_ID": _HOSPITAL, "DB_HOST": postgres.host, "DB_PORT": str(PORT), **unused}
        with database.connect(postgres.host, PORT, database_login(_HOSPITAL), "", "") as connection:
            yield connection, api.handler.bind(environment, boto3.Session())


class _Quiet(WSGIRequestHandler):
    def log(self, *_: object) -> None:
        pass


@contextmanager
def _served(invoke: Callable[[Event], Any]) -> Iterator[str]:
    @Request.application
    def application(request: Request) -> Response:
        headers = dict(request.headers) | {"X-Forwarded-Proto": "http"}
        body = request.get_data(as_text=True)
        answer = invoke(
            {"httpMethod": request.method, "path": request.path, "headers": headers, "body": body}
        )
        return Response(answer["body"], answer["statusCode"], answer["headers"])

    server = make_server("127.0.0.1", 0, application, threaded=True, request_handler=_Quiet)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
