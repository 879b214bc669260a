"""Sorts a file's samples into runs, one for each patient's stay in a bed, and holds them until spooled."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ctgcad import formats
from ctgcad.errors import CtgError
from ctgcad.recording import CHANNELS, MAX_SAMPLES, SAMPLE_RATE_HZ, Signal

_FETAL_ROWS = [CHANNELS.index(name) for name in ("fhr", "fhr2", "fhr3")]


@dataclass(eq=False)
class Run:
    part: formats.Part
    first_sample: int
    """With `end_sample` and `fhr_until`, counted from the start of the reader's part."""
    end_sample: int
    fhr_until: int
    """The end of the latest fetal heart rate."""
    pending: list[Signal] = field(default_factory=list)
    is_over: bool = False

    @property
    def clock_s(self) -> float | None:
        """What the file's own clock says at the first sample."""
        return None if self.part.clock_s is None else self.part.clock_s + self.first_sample / SAMPLE_RATE_HZ

    @property
    def duration_s(self) -> float:
        return (self.end_sample - self.first_sample) / SAMPLE_RATE_HZ


class Runs:
    """One file may hold a whole ward, so each bed has its own open run."""

    def __init__(self, new_patient_after_s: float, *, path_names_patient: bool) -> None:
        self._longest_silence = round(new_patient_after_s * SAMPLE_RATE_HZ)
        self._path_names_patient = path_names_patient
        self._runs: list[Run] = []
        self._latest: dict[int, Run] = {}
        self._sample_count = 0

    def __iter__(self) -> Iterator[Run]:
        return iter(list(self._runs))

    def add(self, blocks: Iterable[formats.Block]) -> None:
        """Takes what one slice of a file gave."""
        most = self._sample_count + MAX_SAMPLES
        for block in blocks:
            self._sample_count += block.samples.shape[1]
            if self._sample_count > most:
                raise CtgError("its rows are so far apart that it is nearly all gaps; check its time column")
            run = self._latest.get(block.part.place)
            if run is None or run.part.number != block.part.number:
                run = self._begin(block.part, block.first_sample)
            samples = block.samples
            for start in self._new_patients(run, samples):
                count = start - run.end_sample
                _append(run, samples[:, :count])
                run, samples = self._begin(block.part, start), samples[:, count:]
            _append(run, samples)

    def remove(self, run: Run) -> None:
        self._runs.remove(run)

    @property
    def duration_s(self) -> float:
        """Roughly how long the station took to write what has been added."""
        return self._sample_count / SAMPLE_RATE_HZ / max(len(self._latest), 1)

    def age_s(self, run: Run) -> float:
        """How long before the last sample that was added this run's last sample was taken."""
        later = self._runs[self._runs.index(run) + 1 :]
        age_s = sum(other.duration_s for other in later if other.part.place == run.part.place)
        if run.clock_s is None or not run.is_over:
            return age_s
        ends_s = [other.clock_s + other.duration_s for other in later if other.clock_s is not None]
        return max([age_s, *(end_s - run.clock_s - run.duration_s for end_s in ends_s)])

    def _begin(self, part: formats.Part, first_sample: int) -> Run:
        if part.place in self._latest:
            self._latest[part.place].is_over = True
        run = self._latest[part.place] = Run(part, first_sample, first_sample, first_sample)
        self._runs.append(run)
        return run

    def _new_patients(self, run: Run, samples: Signal) -> list[int]:
        """With no patient identifier, a heart rate that returns after a long gap is a new patient."""
        if self._path_names_patient or run.part.patient:
            return []
        heard = _heard(samples) + run.end_sample
        silences = np.diff(heard, prepend=run.fhr_until - 1) - 1
        return [int(start) for start in heard[silences >= self._longest_silence]]


def _append(run: Run, samples: Signal) -> None:
    if samples.size:
        heard = _heard(samples)
        run.fhr_until = run.end_sample + int(heard[-1]) + 1 if heard.size else run.fhr_until
        run.end_sample += samples.shape[1]
        run.pending.append(samples)


def _heard(samples: Signal) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    return np.flatnonzero((samples[_FETAL_ROWS] > 0).any(axis=0))
