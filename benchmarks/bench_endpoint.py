"""`ctgcad serve` assessing 60-minute traces over HTTP, beside the same server answering /ping."""

import http.client
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import ctgcad
from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row
from ctgcad import Recording
from ctgcad.cloud import wire

_TARGET_PER_S = 250
_PACED_PER_S = 50
_TARGET_P99_MS = 50
_TARGET_WORKER_MB = 300
_CONNECTIONS = 8
_TRACE_COUNT = 40
_SATURATED_S = 10
_PACED_S = 20


@dataclass(frozen=True)
class _Load:
    path: str
    content_type: str
    bodies: Sequence[bytes | None]

    def send(self, connection: http.client.HTTPConnection, number: int) -> None:
        body = self.bodies[number % len(self.bodies)]
        connection.request("POST" if body else "GET", self.path, body, {"Content-Type": self.content_type})
        response = connection.getresponse()
        answer = response.read()
        if response.status != 200:
            raise RuntimeError(f"{self.path} answered {response.status}: {answer!r}")


def measure() -> Iterable[Row]:
    paths = sorted(find_data_set("ctu-uhb").glob("*.hea"))[:_TRACE_COUNT]
    hours = [Recording(whole.recording_id, whole.samples[:, -14400:]) for whole in map(ctgcad.read, paths)]
    ping = _Load("/ping", "application/json", [None])
    loads = {
        "JSON": _Load("/invocations", "application/json", [_as_json(hour) for hour in hours]),
        "binary": _Load("/invocations", wire.TRACE_CONTENT_TYPE, [wire.encode_trace(hour) for hour in hours]),
    }
    with _server() as (process, address):
        _requests_per_s(address, loads["JSON"], 2)
        ping_per_s = _requests_per_s(address, ping, _SATURATED_S / 2)
        for name, load in loads.items():
            per_s = _requests_per_s(address, load, _SATURATED_S)
            worker_mb = _largest_worker_mb(process)
            yield Row(
                f"endpoint, 60-minute trace as {name}, two workers",
                f"{per_s:.0f} requests/s",
                f"/ping: {ping_per_s:.0f} requests/s",
                f"{per_s:.0f} requests/s, {worker_mb:.0f} MB a worker",
                f"{_TARGET_PER_S} requests/s, under {_TARGET_WORKER_MB} MB a worker",
                per_s >= _TARGET_PER_S and worker_mb < _TARGET_WORKER_MB,
                f"{worker_mb:.0f} MB a worker",
            )
        ours_ms, ping_ms = (_latencies_ms(address, load, _PACED_PER_S) for load in (loads["JSON"], ping))
        p99_ms = float(np.percentile(ours_ms, 99))
        yield Row(
            f"endpoint latency, JSON at {_PACED_PER_S} requests/s",
            f"median {statistics.median(ours_ms):.1f} ms, p99 {p99_ms:.1f} ms",
            f"/ping: p99 {np.percentile(ping_ms, 99):.1f} ms",
            f"p99 {p99_ms:.1f} ms",
            f"p99 under {_TARGET_P99_MS} ms",
            p99_ms < _TARGET_P99_MS,
            f"{_largest_worker_mb(process):.0f} MB a worker",
        )


def _as_json(recording: Recording) -> bytes:
    channels = {
        name: np.nan_to_num(recording.channel(name)).astype(float).round(2).tolist() for name in ("fhr", "uc")
    }
    return json.dumps(channels | {"sample_rate_hz": 4}).encode()


@contextmanager
def _server() -> Iterator[tuple[psutil.Process, str]]:
    command = [str(Path(sys.executable).with_name("ctgcad")), "serve", "--port", "0", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr is not None
            yield psutil.Process(process.pid), process.stderr.readline().strip().rpartition("http://")[2]
        finally:
            process.terminate()


def _requests_per_s(address: str, load: _Load, duration_s: float) -> float:
    """Each connection sends its next request as soon as it has an answer. The sender shares the machine."""
    start_s = time.perf_counter()

    def keep_sending(first: int) -> int:
        count = 0
        with closing(http.client.HTTPConnection(address)) as connection:
            while time.perf_counter() < start_s + duration_s:
                load.send(connection, first + count)
                count += 1
        return count

    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        return sum(pool.map(keep_sending, range(_CONNECTIONS))) / (time.perf_counter() - start_s)


def _latencies_ms(address: str, load: _Load, per_s: float) -> list[float]:
    """Requests arrive at random, as from independent beds. Each is timed from when it was due."""
    intervals_s = np.random.default_rng(0).exponential(1 / per_s, round(per_s * _PACED_S))
    due_s = time.perf_counter() + intervals_s.cumsum()

    def send(number: int) -> float:
        time.sleep(max(0, due_s[number] - time.perf_counter()))
        with closing(http.client.HTTPConnection(address)) as connection:
            load.send(connection, number)
        return float(1000 * (time.perf_counter() - due_s[number]))

    with ThreadPoolExecutor(_CONNECTIONS) as pool:
        return list(pool.map(send, range(len(due_s))))


def _largest_worker_mb(server: psutil.Process) -> float:
    return float(max(worker.memory_info().rss for worker in server.children()) / 1e6)
