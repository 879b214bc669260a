"""Sorts a file's samples into runs, one for each patient's stay in a bed, and holds them until spooled."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ctgcad import formats
from ctgcad.errors import CtgError
from ctgcad.recording import MAX_SAMPLES, SAMPLE_RATE_HZ, Signal
from onprem_agent.store.silences import heard


@dataclass(eq=False)
class Run:
    part: formats.Part
    first_sample: int
    """With `end_sample` and `fhr_until`, counted from the start of the reader's part."""
    end_sample: int
    fhr_until: int
    """The end of the latest fetal heart rate."""
    before: "Run | None"
    """The run before it in its bed."""
    fhr_from: int | None = None
    end_clock_s: float | None = None
    """What the file's own clock says at the end of the last sample."""
    pending: list[tuple[Signal, bool]] = field(default_factory=list)
    """Samples, and whether they stand for a jump of the clock."""
    is_over: bool = False

    @property
    def clock_s(self) -> float | None:
        """What the file's own clock says at the first sample."""
        return None if self.part.clock_s is None else self.part.clock_s + self.first_sample / SAMPLE_RATE_HZ

    @property
    def duration_s(self) -> float:
        return (self.end_sample - self.first_sample) / SAMPLE_RATE_HZ

    @property
    def clock_jump_s(self) -> float:
        """From the end of the run before. With no clock, rows are taken to follow each other."""
        if self.before is None or self.before.end_clock_s is None or self.clock_s is None:
            return 0.0
        return self.clock_s - self.before.end_clock_s

    @property
    def silent_samples_before(self) -> int:
        """Between the last row of the run before and this one's first heart rate."""
        first_heard = self.end_sample if self.fhr_from is None else self.fhr_from
        return round(abs(self.clock_jump_s) * SAMPLE_RATE_HZ) + first_heard - self.first_sample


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
                _append(run, samples[:, :count], block)
                run, samples = self._begin(block.part, start), samples[:, count:]
            _append(run, samples, block)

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
        if before := self._latest.get(part.place):
            before.is_over = True
        run = self._latest[part.place] = Run(part, first_sample, first_sample, first_sample, before)
        self._runs.append(run)
        return run

    def _new_patients(self, run: Run, samples: Signal) -> list[int]:
        """With no patient identifier, a heart rate that returns after a long gap is a new patient."""
        if self._path_names_patient or run.part.patient:
            return []
        positions = heard(samples) + run.end_sample
        silences = np.diff(positions, prepend=run.fhr_until - 1) - 1
        return [int(start) for start in positions[silences >= self._longest_silence]]


def _append(run: Run, samples: Signal, block: formats.Block) -> None:
    if not samples.size:
        return
    if (positions := heard(samples) + run.end_sample).size:
        run.fhr_from = int(positions[0]) if run.fhr_from is None else run.fhr_from
        run.fhr_until = int(positions[-1]) + 1
    run.end_sample += samples.shape[1]
    if block.clock_s is not None:
        run.end_clock_s = block.clock_s + (run.end_sample - block.first_sample) / SAMPLE_RATE_HZ
    run.pending.append((samples, block.is_gap))
