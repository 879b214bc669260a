"""The demo from a cold start: how soon it shows an assessment, and the memory of all its processes."""

import os
import signal
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measuring import Row
from ctgcad_cli.local.host.processes import PlatformError, ctgcad_command

_WATCHED_S = 30


def measure() -> Iterable[Row]:
    with tempfile.TemporaryDirectory() as folder:
        # The CDK unpacks itself once. `make` has it do so while installing, and pip does not.
        environment = os.environ | {"JSII_RUNTIME_PACKAGE_CACHE_ROOT": str(Path(folder, "cache"))}
        for start in ("first start after a pip install", "any other start"):
            first_s, peak_mb = _watch_demo(Path(folder, "log"), environment)
            yield Row(
                f"demo, {start}, to its first assessment",
                f"{first_s:.1f} s",
                "",
                f"{first_s:.1f} s, {peak_mb:,.0f} MB",
                "under 30 s and 2,000 MB",
                first_s < 30 and peak_mb < 2000,
                f"{peak_mb:,.0f} MB in all, at its peak",
            )


def _watch_demo(log_path: Path, environment: dict[str, str]) -> tuple[float, float]:
    with log_path.open("wb") as log:
        start_s, first_s, peak_mb = time.monotonic(), None, 0.0
        demo = psutil.Popen(ctgcad_command("demo", "--port", "0"), stderr=log, env=environment)
        try:
            while first_s is None or time.monotonic() - start_s < first_s + _WATCHED_S:
                said = log_path.read_text()
                if demo.poll() is not None:
                    raise PlatformError(f"the demo ended early: {said}")
                if first_s is None and ", minute " in said:
                    first_s = time.monotonic() - start_s
                peak_mb = max(peak_mb, resident_mb(demo))
                time.sleep(0.25)
        finally:
            demo.send_signal(signal.SIGINT)
            demo.wait()
    return first_s, peak_mb


def resident_mb(parent: psutil.Process) -> float:
    """Of a process and all its descendants. Pages that they share count once for each."""
    total_bytes: int = 0
    for process in [parent, *parent.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total_bytes += process.memory_info().rss
    return total_bytes / 1e6
