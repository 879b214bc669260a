"""The real agent, with its default settings, following 100 beds of real labours in real time."""

import logging
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from moto.server import ThreadedMotoServer

import ctgcad
from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row
from ctgcad.cloud import wire
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad_cli.local.aws.account import REGION, LocalAccount

_BED_COUNT = 100
_BACKLOG_S = 30 * 60
_WARM_UP_S = 25
_MEASURED_S = 60
_CONFIG = f"""
stream = "ward"
region = "{REGION}"
state_folder = "state"
[[sources]]
folder = "exports"
path_pattern = '(?P<bed>[^/]+)/(?P<patient>[^/]+)\\.csv'
"""


class _Station:
    """Each bed has half an hour of rows when it appears, and gets four more each second."""

    def __init__(self, folder: Path) -> None:
        headers = sorted(find_data_set("ctu-uhb").glob("*.hea"))[:_BED_COUNT]
        self._beds = {
            folder / f"bed-{bed}" / path.with_suffix(".csv").name: np.nan_to_num(
                ctgcad.read(path).samples[:2]
            )
            for bed, path in enumerate(headers)
        }
        self._start = datetime.now() - timedelta(seconds=_BACKLOG_S)
        self.row_count = _BACKLOG_S * SAMPLE_RATE_HZ
        self._row_counts = dict.fromkeys(self._beds, 0)
        folder.mkdir()

    def run(self, duration_s: int) -> None:
        started_at = time.monotonic()
        for second in range(1, duration_s + 1):
            self.row_count += SAMPLE_RATE_HZ
            # Beds appear over ten seconds, so that they do not all share one call to the stream.
            open_count = (self.row_count // SAMPLE_RATE_HZ - _BACKLOG_S) * _BED_COUNT // 10
            for path in list(self._beds)[:open_count]:
                self._write(path)
            time.sleep(max(started_at + second - time.monotonic(), 0))

    def _write(self, path: Path) -> None:
        rows = range(self._row_counts[path], self.row_count)
        times = (self._start + timedelta(seconds=row / SAMPLE_RATE_HZ) for row in rows)
        values = zip(times, *self._beds[path][:, rows.start : rows.stop].tolist(), strict=True)
        text = "".join(
            f"{at.isoformat(' ', 'milliseconds')},{fhr:g},0,0,0,{uc:g}\n" for at, fhr, uc in values
        )
        path.parent.mkdir(exist_ok=True)
        with path.open("a") as file:
            file.write(text if rows.start else "Date,HR1,HR2,HR3,HRM,TOCO\n" + text)
        self._row_counts[path] = rows.stop


def measure() -> Iterable[Row]:
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as cleanup:
        station = _Station(Path(folder, "exports"))
        server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
        server.start()
        cleanup.callback(server.stop)
        account = LocalAccount(f"http://localhost:{server.get_host_and_port()[1]}")
        kinesis = account.session().client("kinesis")
        kinesis.create_stream(StreamName="ward", ShardCount=1)
        Path(folder, "agent.toml").write_text(_CONFIG)
        command = [sys.executable, "-m", "ctgcad_cli", "agent", "run", "--config", "agent.toml"]
        agent = psutil.Popen(command, cwd=folder, env=account.environment(), stderr=subprocess.DEVNULL)
        cleanup.callback(agent.wait)
        cleanup.callback(agent.kill)
        station.run(_WARM_UP_S)
        cpu_before_s, started_at = sum(agent.cpu_times()[:2]), time.monotonic()
        station.run(_MEASURED_S)
        share = (sum(agent.cpu_times()[:2]) - cpu_before_s) / (time.monotonic() - started_at)
        peak_mb = _peak_bytes(agent) / 1e6
        behind_s = (station.row_count - _mean_samples_sent(kinesis)) / SAMPLE_RATE_HZ
    yield Row(
        work=f"agent with {_BED_COUNT} beds",
        ours=f"{share:.1%} of a core, {behind_s:.0f} s behind on average",
        peer="none",
        result=f"{share:.1%}, {peak_mb:.0f} MB",
        target="under 5% of a core and 150 MB",
        # An agent that has fallen behind is cheap for the wrong reason.
        is_met=share < 0.05 and peak_mb < 150 and behind_s < 15,
        memory=f"{peak_mb:.0f} MB resident at its peak",
    )


def _peak_bytes(process: Any) -> int:
    """Only Linux keeps the peak; elsewhere this is the present size."""
    status = Path(f"/proc/{process.pid}/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 if peak else int(process.memory_info().rss)


def _mean_samples_sent(kinesis: Any) -> float:
    start = {"StreamName": "ward", "ShardId": "shardId-000000000000", "ShardIteratorType": "TRIM_HORIZON"}
    records = kinesis.get_records(ShardIterator=kinesis.get_shard_iterator(**start)["ShardIterator"])[
        "Records"
    ]
    decoded = (wire.decode_record(record["Data"]) for record in records)
    return float(sum(each.samples.shape[1] for each in decoded if isinstance(each, wire.Chunk)) / _BED_COUNT)
