"""A station's folder, the real agent without its threads, and a stream that keeps what it is sent."""

import os
import resource
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from ctgcad.cloud import wire
from ctgcad.cloud.facts import Fact, Identity
from onprem_agent.admin.lookup import look_up_patient
from onprem_agent.config import AgentConfig
from onprem_agent.service import open_agent

HEADER = b"Time,FHR,TOCO\n"
NAMED = r"(?P<bed>[^/]+)/(?P<patient>[^/]+)\.csv"
BED_ONLY = r"(?P<bed>[^/]+)\.csv"


class Clock:
    def __init__(self, monkeypatch):
        self.now = float(int(time.time()))
        self.error_s = 0
        """Of the agent's machine. `now` is the true time."""
        monkeypatch.setattr(time, "time", lambda: self.now + self.error_s)
        monkeypatch.setattr(time, "monotonic", lambda: self.now)

    def tick(self):
        self.now += 0.001
        return self.now


@contextmanager
def full_disk():
    """The operating system really refuses every write to a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


class Labour:
    """Rows of known values, stamped from `start_s`."""

    def __init__(self, seed, start_s, count=20_000):
        random = np.random.default_rng(seed)
        self.values = np.array([random.integers(440, 640, count), random.integers(0, 400, count)]) / 4
        self.start = datetime.fromtimestamp(start_s, UTC).replace(tzinfo=None)

    def rows(self, start, end, suffix=""):
        return "".join(
            f"{self.start + timedelta(seconds=n / 4):%Y-%m-%d %H:%M:%S.%f},{fhr:g},{uc:g}{suffix}\n"
            for n, (fhr, uc) in enumerate(self.values[:, start:end].T, start)
        ).encode()

    def expect(self, start, end):
        return self.values[:, start:end].tolist()


class Monitor:
    """Writes one export in real time, by a clock that may be wrong."""

    def __init__(self, ward, name, seed=0, header=HEADER, ahead_s=0):
        self._ward, self.name, self._header, self.ahead_s = ward, name, header, ahead_s
        self._random = np.random.default_rng(seed)
        self.suffix = ""
        self.has_signal = True
        self.toco = 10

    def write(self, seconds):
        end = datetime.fromtimestamp(round(self._ward.clock.now) + self.ahead_s, UTC).replace(tzinfo=None)
        rates = self._random.integers(120, 160, 4 * seconds) * self.has_signal
        stamps = (
            (end + timedelta(seconds=n / 4)).isoformat(" ", "milliseconds") for n in range(-len(rates), 0)
        )
        rows = "".join(
            f"{at},{fhr},{self.toco}{self.suffix}\n" for at, fhr in zip(stamps, rates, strict=True)
        )
        self._ward.write(self.name, self._header + rows.encode())
        self._header = b""


@dataclass
class Received:
    header: wire.ChunkHeader
    """Of the chunk that reaches furthest."""
    values: list


class KeptStream:
    def __init__(self):
        self.calls = []
        self.records = []
        self.refuse = lambda data: None
        self.server_time = time.time

    def put(self, records):
        self.on_server_time(int(self.server_time()), 0)
        self.calls.append([data for _, data in records])
        errors = [self.refuse(data) for _, data in records]
        self.records += [data for (_, data), error in zip(records, errors, strict=True) if not error]
        return errors

    def decoded(self, kind):
        return [record for record in map(wire.decode_record, self.records) if isinstance(record, kind)]


def put_together(chunks):
    """Each recording's FHR and UC, with -1 where nothing came. Chunks that overlap must agree."""
    by_id = defaultdict(list)
    for chunk in chunks:
        by_id[chunk.header.recording_id].append(chunk)
    recordings = []
    for own in by_id.values():
        last = max(own, key=lambda chunk: (chunk.end_sample, chunk.header.is_last))
        values = np.full((2, last.end_sample), -1.0)
        for chunk in own:
            place, new = (
                values[:, chunk.header.first_sample : chunk.end_sample],
                np.nan_to_num(chunk.samples[:2]),
            )
            assert ((place == -1) | (place == new)).all()
            place[:] = new
        recordings.append(Received(last.header, values.tolist()))
    return sorted(recordings, key=lambda recording: recording.header.recorded_at)


class Ward:
    def __init__(self, folder, clock):
        self.clock = clock
        self.exports = folder / "exports"
        self.exports.mkdir()
        self.state_folder = folder / "state"
        self.stream = KeptStream()
        self.stream.server_time = lambda: clock.now
        self._stack = ExitStack()

    def start(self, path_pattern=NAMED, source=None, other_sources=(), **settings):
        source = {"folder": self.exports, "path_pattern": path_pattern, **(source or {})}
        self.config = AgentConfig(
            stream="ward",
            region="eu-west-1",
            state_folder=self.state_folder,
            sources=[source, *other_sources],
            **settings,
        )
        self.restart()

    def restart(self):
        self.kill()
        self.agent = self._stack.enter_context(open_agent(self.config, self.stream))
        self._send_at = 0

    def kill(self):
        self._stack.close()

    def labour(self, seed=0):
        return Labour(seed, self.clock.now)

    def write(self, name, data, mode="ab", age_s=0):
        path = self.exports / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode) as file:
            file.write(data)
        os.utime(path, (self.clock.tick() - age_s,) * 2)
        return path

    def run(self, seconds=12):
        for _ in range(seconds):
            self.clock.now += 1
            for watcher in self.agent.watchers:
                assert any(watcher.step() > 0.01 for _ in range(200)), "the agent never rests"
            if self.clock.now >= self._send_at:
                self._send_at = self.clock.now + self.agent.sender.send_batch()

    def monitor(self, seconds, *beds, every_s=10):
        """Time passes, and each bed's station writes its rows."""
        for _ in range(seconds // every_s):
            self.clock.now += every_s - 1
            for bed in beds:
                bed.write(every_s)
            self.run(1)

    def pseudonym(self, identifier):
        return look_up_patient(self.config, identifier)[0]

    def owners(self):
        """By recording: whose each sample is once the cloud has applied the facts, or None."""
        latest = {
            fact.fact_id: fact for fact in sorted(self.stream.decoded(Fact), key=lambda fact: fact.version)
        }
        owners = {}
        for each in self.recordings:
            header = each.header
            own = owners[header.recording_id] = np.full(len(each.values[0]), None)
            own[:] = None if header.is_stand_in else header.patient
            for fact in sorted(latest.values(), key=lambda fact: fact.version):
                if isinstance(said := fact.statement, Identity) and said.recording_id == header.recording_id:
                    own[said.first_sample : said.end_sample] = fact.patient
        return owners

    def skip(self, seconds):
        self.clock.now += seconds
        self.run(3)

    @property
    def problems(self):
        return self.agent.problems.current()

    @property
    def chunks(self):
        return self.stream.decoded(wire.Chunk)

    @property
    def recordings(self):
        return put_together(self.chunks)

    @property
    def values(self):
        return [recording.values for recording in self.recordings]

    @property
    def sent_sample_count(self):
        return sum(chunk.samples.shape[1] for chunk in self.chunks)
