"""The work of one live update, at hour 10 of a labour and at hour 1.

`python -m benchmarks.bench_update` prints it item by item, as the cost estimate needs it.
"""

import operator
import secrets
from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row
from benchmarks.rigs.metering import STAGES, Meter
from ctgcad.cloud import wire
from ctgcad.formats import read
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad_cli.local.hospital import Hospital
from ctgcad_cli.local.host.processes import PlatformError
from ctgcad_cli.local.platform import LocalPlatform

_HOUR_SAMPLES = 3600 * SAMPLE_RATE_HZ
_UPDATE_SAMPLES = 10 * SAMPLE_RATE_HZ
# Five minutes, in which the clean archive is written once.
_UPDATE_COUNT = 30
_TARGET_CPU_MS = 30
_TOTALS = {
    "time in the handlers": "ms",
    "processor time": "ms of CPU",
    "reads": "bytes read",
    "writes": "bytes written",
}

Work = dict[str, float]


class _Labour:
    """The same real hour over and over, so that only the length differs between two of them."""

    def __init__(
        self, platform: LocalPlatform, hospital: Hospital, meter: Meter, hour: Signal, hour_count: int
    ) -> None:
        self._platform = platform
        self._hospital = hospital
        self._meter = meter
        self._kinesis = platform.account.session().client("kinesis")
        self._recording_id = secrets.token_hex(16)
        self._samples = np.tile(hour, hour_count + 1)
        self._end_sample = 0
        self._work: Work = defaultdict(float)
        for _ in range(hour_count):
            self._send(_HOUR_SAMPLES)
        platform.wait_until_idle()
        self._add_earlier_assessments()

    def update(self) -> None:
        counts, before = self._meter.invocation_counts(), self._meter.read()
        self._work["agent: bytes of the stream record"] += self._send(_UPDATE_SAMPLES)
        self._platform.wait_until(lambda: all(map(operator.gt, self._meter.invocation_counts(), counts)))
        for item, total in self._meter.read().items():
            self._work[item] += total - before.get(item, 0)

    def mean_work(self) -> Work:
        return {item: total / _UPDATE_COUNT for item, total in self._work.items() if total}

    def _send(self, sample_count: int) -> int:
        header = wire.ChunkHeader(
            recording_id=self._recording_id,
            patient=self._recording_id,
            bed=self._recording_id,
            first_sample=self._end_sample,
            recorded_at=datetime.now(UTC),
        )
        self._end_sample += sample_count
        data = wire.encode_record(
            wire.Chunk(header, self._samples[:, header.first_sample : self._end_sample])
        )
        self._kinesis.put_record(StreamARN=self._hospital.resources.stream_arn, PartitionKey="1", Data=data)
        return len(data)

    def _add_earlier_assessments(self) -> None:
        """As many rows as the labour would have left by now, had it come ten seconds at a time."""
        with self._hospital.connect() as connection:
            connection.execute(
                """
                INSERT INTO assessments (recording_id, revision, fetus, recorded_at, is_final, duration_s,
                    category, risk_probability, risk_is_high, body)
                SELECT recording_id, -step, fetus, recorded_at, is_final, duration_s - 10 * step,
                    category, risk_probability, risk_is_high, body
                FROM (SELECT * FROM assessments WHERE recording_id = %s ORDER BY revision DESC LIMIT 1) a,
                    generate_series(1, %s) step
                """,
                [self._recording_id, self._end_sample // _UPDATE_SAMPLES],
            )


def _measure_work() -> tuple[Work, Work]:
    hour = read(min(find_data_set("ctu-uhb").glob("*.hea"))).samples[:, :_HOUR_SAMPLES]
    with LocalPlatform(skip_batching_windows=True) as platform:
        platform.stop_schedules()
        hospital = next(iter(platform.hospitals.values()))
        meter = Meter(platform, hospital)
        early, late = (_Labour(platform, hospital, meter, hour, hour_count) for hour_count in (1, 10))
        for _ in range(_UPDATE_COUNT):
            early.update()
            late.update()
        if failure := platform.last_failure():
            raise PlatformError(f"the measurement is void: {failure}")
    return early.mean_work(), late.mean_work()


def measure() -> Iterable[Row]:
    early, late = _measure_work()
    cpu_ms = sum(early[f"{stage}: ms of CPU"] for stage in STAGES)
    yield Row(
        "an update at hour 1, in the handlers",
        ", ".join(f"{stage} {early[f'{stage}: ms of CPU']:.0f}" for stage in STAGES),
        "",
        f"{cpu_ms:.0f} ms of CPU",
        f"{_TARGET_CPU_MS} ms",
        cpu_ms <= _TARGET_CPU_MS,
        "",
    )
    for name, unit in _TOTALS.items():
        ours, peer = (sum(work[item] for item in work if item.endswith(f" {unit}")) for work in (late, early))
        yield Row(
            f"an update at hour 10, {name}",
            f"{ours:,.0f} {unit}",
            f"at hour 1, {peer:,.0f}",
            f"{ours / peer:.2f} times",
            "at most 1.2 times",
            ours <= 1.2 * peer,
            "",
        )


def _print_items() -> None:
    early, late = _measure_work()
    print("| for each update | hour 1 | hour 10 |\n|---|---|---|")
    for item in sorted(early | late):
        print(f"| {item} | {early.get(item, 0):,.2f} | {late.get(item, 0):,.2f} |")


if __name__ == "__main__":
    _print_items()
