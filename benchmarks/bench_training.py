"""The whole `ctgcad train` process for the default model, and how it grows with the number of records."""

import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL

import psutil

from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row


def measure() -> Iterable[Row]:
    records = find_data_set("ctu-uhb")
    headers = sorted(records.glob("*.hea"))
    with tempfile.TemporaryDirectory() as scratch:
        tenth, model = Path(scratch, "tenth"), Path(scratch, "model")
        tenth.mkdir()
        for header in headers[: len(headers) // 10]:
            shutil.copy(header, tenth)
            shutil.copy(header.with_suffix(".dat"), tenth)
        (tenth_s, tenth_mb), (whole_s, whole_mb) = _train(tenth, model), _train(records, model)
        folder_kb = sum(path.stat().st_size for path in model.iterdir()) / 1e3
    yield Row(
        work=f"Train the default model on {len(headers)} records",
        ours=f"{whole_s:.1f} s; a folder of {folder_kb:.0f} kB",
        peer=f"ours on a tenth of them, {tenth_s:.1f} s",
        result=f"{whole_s / tenth_s:.1f} times the time, {whole_mb / tenth_mb:.1f} times the memory",
        target="under 10 min, 4 GB and 5 MB; at most linear",
        is_met=whole_s < min(600, 10 * tenth_s) and whole_mb < min(4000, 10 * tenth_mb) and folder_kb < 5000,
        memory=f"{whole_mb:.0f} MB; on a tenth {tenth_mb:.0f} MB",
    )


def _train(records: Path, model: Path) -> tuple[float, float]:
    """Seconds, and the most megabytes resident."""
    command = [sys.executable, "-m", "ctgcad_cli", "train", records, "-o", model]
    start_s, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=DEVNULL, stderr=DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak_bytes = max(peak_bytes, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"ctgcad train {records} exited with {process.returncode}")
    return time.perf_counter() - start_s, peak_bytes / 1e6
