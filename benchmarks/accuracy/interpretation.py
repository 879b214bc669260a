"""Prints the accuracy tables of docs/interpretation.md: `python -m benchmarks.accuracy.interpretation`."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import get_args
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

import ctgcad
from benchmarks.accuracy import scores as scores
from benchmarks.accuracy.scores import Counts, Labelled
from benchmarks.data_sets import MissingDataError, find_data_set
from ctgcad.assessment import Category
from ctgcad.interpretation import interpret

Figures = Callable[[Counts], NDArray[np.float64]]

_SPLITS = 200
_RESAMPLES = 2000
_BASELINE_GRID = {
    "interpretation.baseline._QUANTILE": (0.4, 0.45, 0.5),
    "interpretation.baseline._FLAT_BPM": (6, 8, 11),
}
_EVENT_GRIDS = (
    {**_BASELINE_GRID, "interpretation.excursions._LEAST_LOST_BEATS": (3, 4.5, 5.5, 7, 9)},
    {**_BASELINE_GRID, "interpretation.excursions._HIGH_S_PER_DIP_BPM": (0.5, 1, 1.5, 2.5, 4)},
)
_MATERNAL_GRID = {
    "cleaning.maternal._SAME_BPM": (3, 4, 5, 6),
    "cleaning.maternal._NEAR_BPM": (10, 15, 20),
    "cleaning.maternal._LEAST_SAME_SHARE": (0.2, 0.35, 0.5),
}


def main() -> None:
    print("| measure | all recordings | 95% interval | held out |\n|---|---|---|---|")
    for name, print_rows in (
        ("fhrma/morphology", _print_events),
        ("fhrma/maternal", _print_masking),
        ("ctu-uhb", _print_categories),
    ):
        try:
            print_rows(find_data_set(name))
        except MissingDataError as error:
            print(f"skipped: {error}", file=sys.stderr)


def _print_events(folder: Path) -> None:
    recordings = scores.load_morphology(folder)
    shipped = np.array([scores.count_events(each) for each in recordings])
    for index, (kind, grid) in enumerate(zip(scores.EVENT_KINDS, _EVENT_GRIDS, strict=True)):
        tried = _try_each(grid, recordings, scores.count_events)[:, :, index]
        low, high = _interval(shipped[:, index], scores.f1)
        figure, held_out = scores.f1(shipped[:, index].sum(axis=0)), _held_out(tried, scores.f1, scores.f1)
        print(f"| {kind}s, F1 | {figure:.3f} | {low:.2f} to {high:.2f} | {held_out:.3f} |", flush=True)


def _print_masking(folder: Path) -> None:
    def merit(counts: Counts) -> NDArray[np.float64]:
        """The targets allow ten times as many false samples missed as true ones masked."""
        shares = scores.masked_share(counts)
        return shares[..., 0] - 10 * shares[..., 1]

    recordings = scores.load_maternal(folder)
    shipped = np.array([scores.count_masked(each) for each in recordings])
    held_out = _held_out(
        _try_each(_MATERNAL_GRID, recordings, scores.count_masked), merit, scores.masked_share
    )
    figures, (low, high) = scores.masked_share(shipped.sum(axis=0)), _interval(shipped, scores.masked_share)
    for at, kind in enumerate(("false", "true")):
        interval = f"{low[at]:.1%} to {high[at]:.1%}"
        print(f"| {kind} samples masked | {figures[at]:.1%} | {interval} | {held_out[at]:.1%} |")


def _try_each(
    grid: Mapping[str, Sequence[float]], recordings: list[Labelled], count: Callable[[Labelled], Counts]
) -> Counts:
    """The counts of each recording under each combination of thresholds."""
    tried = []
    for values in product(*grid.values()):
        with ExitStack() as patches:
            for name, value in zip(grid, values, strict=True):
                patches.enter_context(patch(f"ctgcad.{name}", value))
            tried.append([count(each) for each in recordings])
    return np.array(tried)


def _held_out(tried: Counts, merit: Figures, figures: Figures) -> NDArray[np.float64]:
    """Choose the thresholds on a random half of the recordings, score the other half, swap, and repeat."""
    random = np.random.default_rng(0)
    scored = []
    for _ in range(_SPLITS):
        halves = np.array_split(random.permutation(tried.shape[1]), 2)
        for tuning, scoring in (halves, halves[::-1]):
            best = merit(tried[:, tuning].sum(axis=1)).argmax()
            scored.append(tried[best, scoring].sum(axis=0))
    return figures(np.sum(scored, axis=0))


def _interval(counts: Counts, figures: Figures) -> NDArray[np.float64]:
    """By resampling whole recordings."""
    resampled = np.random.default_rng(0).integers(len(counts), size=(_RESAMPLES, len(counts)))
    return np.percentile(figures(counts[resampled].sum(axis=1)), [2.5, 97.5], axis=0)


def count_categories(folder: Path, minutes_before_end: float) -> dict[str, Counter[Category]]:
    """CTU-UHB's categories in each band of umbilical artery pH."""
    bands: dict[str, Counter[Category]] = {
        "under 7.05": Counter(),
        "7.05 to 7.14": Counter(),
        "7.15 or over": Counter(),
    }
    for path in sorted(folder.glob("*.hea")):
        recording = ctgcad.read(path)
        if recording.outcome is not None and (ph := recording.outcome.ph) is not None:
            (reading,) = interpret(recording.until(recording.end_s - 60 * minutes_before_end))
            list(bands.values())[(ph >= 7.05) + (ph >= 7.15)][reading.figo.category] += 1
    return bands


def _print_categories(folder: Path) -> None:
    categories = get_args(Category)
    print(f"\n| read at | pH | labours | {' | '.join(categories)} |\n{'|---' * 7}|")
    for minutes in (0, 15, 30):
        moment = f"{minutes} min before the end" if minutes else "the end"
        for band, counts in count_categories(folder, minutes).items():
            shares = " | ".join(f"{counts[category] / counts.total():.0%}" for category in categories)
            print(f"| {moment} | {band} | {counts.total()} | {shares} |")


if __name__ == "__main__":
    main()
