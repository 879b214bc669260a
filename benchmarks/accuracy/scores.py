"""Scores the reading against the labels of the FHRMA data sets (Boudet, Houzé de l'Aulnoit et al.)."""

import csv
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import ctgcad
from ctgcad.interpretation import interpret
from ctgcad.recording import SAMPLE_RATE_HZ, Recording

EVENT_KINDS = ("deceleration", "acceleration")

Span = tuple[int, int]
Counts = NDArray[np.int64]

_LEAST_OVERLAP = 5 * SAMPLE_RATE_HZ


@dataclass(frozen=True)
class Labelled:
    recording: Recording
    spans: defaultdict[str, list[Span]]
    """The experts' stretches of each kind, in samples."""


def load_morphology(folder: Path) -> list[Labelled]:
    return _load(folder, "*.fhr", "events.csv")


def load_maternal(folder: Path) -> list[Labelled]:
    return _load(folder, "*.fhrm", "labels.csv")


def _load(folder: Path, pattern: str, labels: str) -> list[Labelled]:
    loaded = {
        path.stem: Labelled(ctgcad.read(path), defaultdict(list)) for path in sorted(folder.glob(pattern))
    }
    with (folder / labels).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            loaded[row["record"]].spans[row["kind"]].append(
                (int(row["start_sample"]), int(row["end_sample"]))
            )
    return list(loaded.values())


def count_events(labelled: Labelled) -> Counts:
    """For each of `EVENT_KINDS`: how many match, how many the experts marked, and how many were found.

    An event with over a third of its samples missing or unreliable is dropped on both sides. The rest
    match one to one, the longest overlaps first, where they overlap by over 5 s.
    """
    recording = labelled.recording
    is_missing = np.isnan(recording.fhr) & np.isnan(recording.fhr2)
    is_missing |= _mask(labelled.spans["unreliable_signal"], recording)
    events = [event for reading in interpret(recording) for event in reading.events]
    counts = []
    for kind in EVENT_KINDS:
        ours = [
            (round(event.start_s * SAMPLE_RATE_HZ), round(event.end_s * SAMPLE_RATE_HZ))
            for event in events
            if event.kind == kind
        ]
        expert, found = (
            [
                (start, end)
                for start, end in spans
                if 3 * np.count_nonzero(is_missing[start:end]) <= end - start
            ]
            for spans in (labelled.spans[kind], ours)
        )
        counts.append((_match(expert, found), len(expert), len(found)))
    return np.array(counts)


def _match(expert: list[Span], found: list[Span]) -> int:
    if not expert or not found:
        return 0
    theirs, ours = np.array(expert)[:, None], np.array(found)[None]
    overlaps = np.minimum(theirs[..., 1], ours[..., 1]) - np.maximum(theirs[..., 0], ours[..., 0])
    matches = 0
    while overlaps.max() > _LEAST_OVERLAP:
        row, column = np.unravel_index(overlaps.argmax(), overlaps.shape)
        overlaps[row] = overlaps[:, column] = 0
        matches += 1
    return matches


def f1(counts: Counts) -> NDArray[np.float64]:
    """Of pooled counts, whose last axis is as `count_events` gives it."""
    return 2.0 * counts[..., 0] / (counts[..., 1] + counts[..., 2])


def count_masked(labelled: Labelled) -> Counts:
    """For the false samples and then the true ones: how many are masked, and how many were recorded."""
    recording = labelled.recording
    spans = [
        (round(span.start_s * SAMPLE_RATE_HZ), round(span.end_s * SAMPLE_RATE_HZ))
        for span in interpret(recording)[0].quality.masked
    ]
    is_masked, is_recorded = _mask(spans, recording), ~np.isnan(recording.fhr)
    kinds = (_mask(labelled.spans[kind], recording) & is_recorded for kind in ("false_fetal", "true_fetal"))
    return np.array([(np.count_nonzero(kind & is_masked), np.count_nonzero(kind)) for kind in kinds])


def masked_share(counts: Counts) -> NDArray[np.float64]:
    """Of pooled counts, whose last axis is as `count_masked` gives it."""
    return 1.0 * counts[..., 0] / counts[..., 1]


def _mask(spans: list[Span], recording: Recording) -> NDArray[np.bool_]:
    mask = np.zeros(recording.sample_count, dtype=np.bool_)
    for start, end in spans:
        mask[start:end] = True
    return mask
