"""Cold starts: a function's imports, and the demo's first assessment with the memory of its processes."""

import os
import platform
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.measuring import Row, children_cpu_s
from ctgcad_cli.local.host.processes import PlatformError, ctgcad_command
from infra.packaging.building import BuildTarget
from infra.packaging.lambda_bundle import build_lambda_bundle

_WATCHED_S = 30
_ROUNDS = 5


def measure() -> Iterable[Row]:
    yield _measure_function()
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


def _measure_function() -> Row:
    here = BuildTarget(f"3.{sys.version_info.minor}", f"{platform.machine()}-manylinux_2_34")
    with tempfile.TemporaryDirectory() as folder:
        bundle, sources = build_lambda_bundle(here, Path(folder, "build")), Path(folder, "sources")
        shutil.copytree(bundle, sources, ignore=shutil.ignore_patterns("__pycache__"), copy_function=os.link)
        rounds = [(_import_cpu_s(bundle), _import_cpu_s(sources)) for _ in range(_ROUNDS)]
    ours_s, peer_s = map(statistics.median, zip(*rounds, strict=True))
    return Row(
        "CPU to import the assess function, at a cold start",
        f"{ours_s:.2f} s",
        f"the same bundle without bytecode, {peer_s:.2f} s",
        f"{peer_s / ours_s:.1f} times faster",
        "2 times",
        peer_s >= 2 * ours_s,
        "",
    )


def _import_cpu_s(bundle: Path) -> float:
    before_s = children_cpu_s()
    # As in Lambda, nothing is written, and nothing but the bundle is installed.
    command = [sys.executable, "-B", "-S", "-c", "import lambdas.assess"]
    subprocess.run(command, cwd=bundle, env={"OMP_NUM_THREADS": "1"}, check=True)
    return children_cpu_s() - before_s
