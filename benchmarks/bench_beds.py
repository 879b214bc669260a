"""150 live beds on the local platform, in real time, with the agents' own defaults."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil

from benchmarks.bench_demo import resident_mb
from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row
from ctgcad.formats import read
from ctgcad.formats.writers import encode_csv
from ctgcad.recording import ANALYSIS_WINDOW_S, SAMPLE_RATE_HZ
from ctgcad_cli.local.hospital import Hospital
from ctgcad_cli.local.platform import LocalPlatform

_BED_COUNT = 150
# Every update then reads a full window.
_HEAD_START_S = ANALYSIS_WINDOW_S
_MEASURED_S = 60
_ARCHIVE_PERIOD_S = 300
_GROWTH_ALLOWED_S = 1


@dataclass
class Bed:
    hospital: Hospital
    label: str
    lines: list[bytes]
    end_s: int = 0
    written_at: dict[int, float] = field(default_factory=dict)
    """For each second of the trace, by its end."""

    @property
    def path(self) -> Path:
        return self.hospital.exports / f"bed-{self.label}" / f"patient-{self.label}.csv"

    def write(self, duration_s: int) -> None:
        start = 1 + self.end_s * SAMPLE_RATE_HZ if self.end_s else 0
        self.end_s += duration_s
        self.path.parent.mkdir(exist_ok=True)
        with self.path.open("ab") as file:
            file.writelines(self.lines[start : 1 + self.end_s * SAMPLE_RATE_HZ])

    def assessed(self) -> list[tuple[float, float]]:
        """How far each stored assessment reached, and when it was stored."""
        with self.hospital.connect() as connection:
            rows = connection.execute(
                "SELECT duration_s, assessed_at FROM assessments JOIN recordings USING (recording_id)"
                " WHERE bed = %s",
                [self.label],
            )
            return [(row["duration_s"], row["assessed_at"].timestamp()) for row in rows]

    def is_assessed_to(self, end_s: float) -> bool:
        return any(reached_s >= end_s for reached_s, _ in self.assessed())

    def delays_s(self, ends_s: Iterable[int]) -> list[float]:
        assessed = self.assessed()
        return [
            min(stored_at for reached_s, stored_at in assessed if reached_s >= end_s) - self.written_at[end_s]
            for end_s in ends_s
        ]


def measure() -> Iterable[Row]:
    recordings = (read(path) for path in sorted(find_data_set("ctu-uhb").glob("*.hea")))
    long_enough = (each for each in recordings if each.end_s >= _HEAD_START_S + 2 * _ARCHIVE_PERIOD_S)
    with LocalPlatform() as platform:
        beds = [
            Bed(hospital, str(number), encode_csv(recording).splitlines(keepends=True))
            for number, hospital, recording in zip(
                range(_BED_COUNT), cycle(platform.hospitals.values()), long_enough
            )
        ]
        _warm_up(platform, beds)
        _run(platform, beds)
        delays_s = np.array([bed.delays_s(bed.written_at) for bed in beds])
        memory = f"{resident_mb(psutil.Process()):.0f} MB in all"
    p95_s = float(np.percentile(delays_s, 95))
    early_s, late_s = (float(third.mean()) for third in np.array_split(delays_s, 3, axis=1)[::2])
    yield Row(
        f"{len(beds)} live beds, from row written to assessment stored",
        f"median {np.median(delays_s):.1f} s, longest {delays_s.max():.1f} s",
        "",
        f"p95 {p95_s:.1f} s",
        "p95 under 15 s",
        p95_s < 15 and len(beds) == _BED_COUNT,
        memory,
    )
    yield Row(
        f"{len(beds)} live beds, backlog",
        f"mean delay {late_s:.1f} s in the last third",
        f"{early_s:.1f} s in the first",
        f"{late_s - early_s:+.1f} s",
        f"no growth, within {_GROWTH_ALLOWED_S} s",
        late_s - early_s < _GROWTH_ALLOWED_S,
        memory,
    )


def _warm_up(platform: LocalPlatform, beds: list[Bed]) -> None:
    """Leaves the beds spread over the archive's period, as beds that filled one by one would be."""
    for bed in beds:
        bed.write(_HEAD_START_S)
    for hospital in platform.hospitals.values():
        hospital.agent.start()
    wait_for_assessments(platform, beds)
    for number, bed in enumerate(beds):
        bed.write(number * _ARCHIVE_PERIOD_S // len(beds))
    wait_for_assessments(platform, beds)


def _run(platform: LocalPlatform, beds: list[Bed]) -> None:
    start_s = time.monotonic()
    for second in range(1, _MEASURED_S + 1):
        for bed in beds:
            bed.write(1)
            bed.written_at[bed.end_s] = time.time()
        time.sleep(max(0, start_s + second - time.monotonic()))
    wait_for_assessments(platform, beds)


def wait_for_assessments(platform: LocalPlatform, beds: list[Bed]) -> None:
    waiting = list(beds)

    def are_assessed() -> bool:
        while waiting and waiting[-1].is_assessed_to(waiting[-1].end_s):
            waiting.pop()
        return not waiting

    platform.wait_until(are_assessed)
