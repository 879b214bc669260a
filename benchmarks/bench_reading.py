"""A whole file, from CSV to assessment."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import fhr_monitor_analyzer
import numpy as np

import ctgcad
from benchmarks.data_sets import find_data_set
from benchmarks.measuring import Row, median_times_s, peak_allocated_mb
from ctgcad.recording import Recording

_USUAL_S = 90 * 60
_RECORDING_COUNT = 10


def measure() -> Iterable[Row]:
    every_recording = map(ctgcad.read, sorted(find_data_set("ctu-uhb").glob("*.hea")))
    recordings = [each.until(_USUAL_S) for each in every_recording if each.end_s >= _USUAL_S][
        :_RECORDING_COUNT
    ]
    with tempfile.TemporaryDirectory() as folder:
        files = [_write_export(each, Path(folder) / f"{each.recording_id}.csv") for each in recordings]
        yield _file_to_assessment(files)
        joined = replace(recordings[0], samples=np.hstack([each.samples for each in recordings]))
        yield _ten_times_as_long(files, _write_export(joined, Path(folder) / "joined.csv"))


def _file_to_assessment(files: list[Path]) -> Row:
    ours_s, peer_s = median_times_s(
        lambda: [_assess(file) for file in files],
        lambda: [fhr_monitor_analyzer.analyze_csv_file(file) for file in files],
    )
    return Row(
        work=f"read a 90-min timestamped CSV and assess it, to JSON, mean of {len(files)} labours",
        ours=_ms(ours_s / len(files)),
        peer=f"{_ms(peer_s / len(files))}, `fhr-monitor-analyzer` (rules only, last 30 min only)",
        result=f"{ours_s / peer_s:.2f} times its time",
        target="at most 1.3 times",
        is_met=ours_s / peer_s <= 1.3,
        memory=f"{peak_allocated_mb(partial(_assess, files[0])):.1f} MB",
    )


def _ten_times_as_long(files: list[Path], joined: Path) -> Row:
    long_s, all_s = median_times_s(
        partial(_assess, joined), lambda: [_assess(file) for file in files], rounds=11
    )
    usual_s = all_s / len(files)
    long_mb, usual_mb = (peak_allocated_mb(partial(_assess, file)) for file in (joined, files[0]))
    return Row(
        work=f"the same for those labours joined into one of {len(files) * _USUAL_S / 3600:g} hours",
        ours=_ms(long_s),
        peer=f"{_ms(usual_s)} and {usual_mb:.1f} MB for 90 min",
        result=f"{long_s / usual_s:.1f} times the time, {long_mb / usual_mb:.1f} times the memory",
        target="linear: at most 12 times each",
        is_met=max(long_s / usual_s, long_mb / usual_mb) <= 1.2 * len(files),
        memory=f"{long_mb:.1f} MB",
    )


def _assess(file: Path) -> str:
    return ctgcad.assess(ctgcad.read(file)).model_dump_json()


def _write_export(recording: Recording, path: Path) -> Path:
    """In the one layout that the peer reads."""
    times = np.datetime64("2024-03-05T09:00:00.000") + 250 * np.arange(recording.sample_count)
    rows = zip(
        times.astype(str),
        np.nan_to_num(recording.fhr).tolist(),
        np.nan_to_num(recording.uc).tolist(),
        strict=True,
    )
    lines = (f"{time.replace('T', ' ')},{fhr:g},0,0,0,{uc:g}\n" for time, fhr, uc in rows)
    path.write_text("Date,HR1,HR2,HR3,HRM,TOCO\n" + "".join(lines), encoding="ascii")
    return path


def _ms(time_s: float) -> str:
    return f"{1000 * time_s:.3g} ms"
