"""From the row that completes an acute bradycardia to its alert and tone, on the local platform."""

import json
import statistics
import time
from bisect import bisect_left
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import psutil

import ctgcad
from benchmarks.bench_beds import Bed, wait_for_assessments
from benchmarks.bench_demo import resident_mb
from benchmarks.measuring import Row
from benchmarks.rigs.wall_screen import wall_screen
from ctgcad.formats.writers import encode_csv
from ctgcad.simulator import simulate
from ctgcad_cli.local.aws.account import AwsCall, Proceed
from ctgcad_cli.local.platform import LocalPlatform

_ALARM_COUNT = 20
# So that the alarms fall at every second of the board's 5 s cycle.
_APART_S = 3
_LEAD_S = 15
_TARGET_S = 20
_PUBLICATION_TARGET_S = 5
# Notes when each tone leaves for the speakers, and which beds' urgent alerts are on the screen then.
_LISTEN = """() => {
    window.heardAt = {};
    const { start } = AudioBufferSourceNode.prototype;
    AudioBufferSourceNode.prototype.start = function () {
        start.call(this);
        const { state, baseLatency, outputLatency } = this.context;
        const atS = Date.now() / 1000 + baseLatency + outputLatency;
        if (state === "running") queueMicrotask(() => {
            for (const alert of document.querySelectorAll(":is(.alert, .alert-tile)[data-state=urgent]"))
                heardAt[alert.querySelector("b").textContent] ??= atS;
        });
    };
}"""


def measure(alarm_count: int = _ALARM_COUNT) -> Iterable[Row]:
    labour = simulate("bradycardia", duration_s=45 * 60, seed=0)
    due_s = _first_second_of_alarm(labour)
    lines = encode_csv(labour).splitlines(keepends=True)
    with LocalPlatform() as platform:
        hospital = next(iter(platform.hospitals.values()))
        beds = [Bed(hospital, str(number), lines) for number in range(1, alarm_count + 1)]
        for index, bed in enumerate(beds):
            bed.write(due_s - _LEAD_S - index * _APART_S)
        published_at: dict[str, float] = {}
        platform.account.interceptors.append(partial(_note_publication, published_at))
        hospital.agent.start()
        wait_for_assessments(platform, beds)
        with wall_screen(hospital.api_url, hospital.function("api").invoke) as page:
            page.evaluate(_LISTEN)
            start_s, second = time.monotonic(), 0
            while len(heard_at := page.evaluate("heardAt")) < alarm_count:
                if beds[-1].end_s > due_s + 120:
                    raise TimeoutError(f"only {len(heard_at)} of {alarm_count} alarms were heard")
                for bed in beds:
                    bed.write(1)
                    bed.written_at[bed.end_s] = time.time()
                second += 1
                time.sleep(max(0, start_s + second - time.monotonic()))
            memory = f"{resident_mb(psutil.Process()):.0f} MB in all"
        stored_s = [bed.delays_s([due_s])[0] for bed in beds]
        published_s = [published_at[bed.label] - bed.written_at[due_s] for bed in beds]
    p95_s = float(np.percentile(published_s, 95))
    yield Row(
        f"from row written to urgent alert published, {alarm_count} bradycardias",
        f"median {statistics.median(published_s):.1f} s, longest {max(published_s):.1f} s",
        "",
        f"p95 {p95_s:.1f} s",
        f"p95 under {_PUBLICATION_TARGET_S} s",
        min(published_s) > 0 and p95_s < _PUBLICATION_TARGET_S,
        memory,
    )
    delays_s = [heard_at[f"Bed {bed.label}"] - bed.written_at[due_s] for bed in beds]
    yield Row(
        f"from row written to urgent tone in Chromium, {alarm_count} alarms",
        f"median {statistics.median(delays_s):.1f} s, shortest {min(delays_s):.1f} s",
        f"to the assessment stored: median {statistics.median(stored_s):.1f} s",
        f"longest {max(delays_s):.1f} s",
        f"under {_TARGET_S} s",
        min(delays_s) > 0 and max(delays_s) < _TARGET_S,
        memory,
    )


def _note_publication(published_at: dict[str, float], call: AwsCall, proceed: Proceed) -> Any:
    """For each bed, when SNS first took an urgent alert."""
    answer = proceed(call.params)
    if call.operation == "Publish" and call.params["Message"].startswith("{"):
        alert = json.loads(call.params["Message"])
        if alert["priority"] == "urgent":
            published_at.setdefault(alert["bed"], time.time())
    return answer


def _first_second_of_alarm(labour: ctgcad.Recording) -> int:
    def is_acute(end_s: int) -> bool:
        findings = ctgcad.assess(labour.until(end_s)).figo.findings
        return any(finding.code == "acute_bradycardia" for finding in findings)

    minute_s = next(end_s for end_s in range(20 * 60, int(labour.end_s), 60) if is_acute(end_s))
    seconds = range(minute_s - 59, minute_s + 1)
    return seconds[bisect_left(seconds, True, key=is_acute)]
