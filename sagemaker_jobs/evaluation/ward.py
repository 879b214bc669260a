"""A model as a ward would meet it: before the end, with parts missing, and minute by minute."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ctgcad.clinical import ClinicalContext
from ctgcad.inference import RiskModel
from ctgcad.inference.scorer import TooLittleSignalError
from ctgcad.inference.withholding import SHORTEST_TRACE_MINUTES, has_enough_signal_in_hour, reason_to_withhold
from ctgcad.interpretation import interpret
from ctgcad.recording import ANALYSIS_WINDOW_S, CHANNELS, Recording
from sagemaker_jobs.data.labours import Labour
from sagemaker_jobs.evaluation.cross_validation import Repeat
from sagemaker_jobs.evaluation.report import Figures
from sagemaker_jobs.progress import Progress

SUSTAINED_MINUTES = 10
_REPLAYED_MINUTES = 90


def _without_uc(recording: Recording) -> Recording:
    samples = recording.samples.copy()
    samples[CHANNELS.index("uc")] = np.nan
    return replace(recording, samples=samples)


_VARIANTS: dict[str, Callable[[Recording], Recording]] = {
    "15 min before the end": lambda recording: recording.until(recording.end_s - 900),
    "30 min before the end": lambda recording: recording.until(recording.end_s - 1800),
    "without contractions": _without_uc,
    "without context": lambda recording: replace(recording, context=ClinicalContext()),
    "heart rate alone": lambda recording: replace(_without_uc(recording), context=ClinicalContext()),
}

SUBGROUPS: dict[str, Callable[[Labour], bool]] = {
    "under 10% of signal lost": lambda labour: labour.controls["signal_lost_share"] < 0.1,
    "10 to 30% lost": lambda labour: 0.1 <= labour.controls["signal_lost_share"] < 0.3,
    "30% or more lost": lambda labour: labour.controls["signal_lost_share"] >= 0.3,
    "first birth": lambda labour: labour.context.parity == 0,
    "later birth": lambda labour: bool(labour.context.parity),
    "under 41 weeks": lambda labour: (labour.context.gestational_weeks or 99) < 41,
    "41 weeks or more": lambda labour: (labour.context.gestational_weeks or 0) >= 41,
    "mother under 35": lambda labour: (labour.context.maternal_age_years or 99) < 35,
    "mother 35 or over": lambda labour: (labour.context.maternal_age_years or 0) >= 35,
    "induced": lambda labour: labour.context.induced is True,
    "spontaneous": lambda labour: labour.context.induced is False,
}


class Replay(Figures):
    """Of the last 90 minutes at most. A labour is flagged once `Risk.high` has held for `held_minutes`."""

    outcome: str
    held_minutes: int
    controls_flagged: float
    cases_flagged: float
    warning_minutes_quartiles: tuple[float, float, float] | None
    """From the first flag to the end of the record, in the cases that were flagged."""


def score_variants(repeats: Sequence[Repeat], progress: Progress) -> dict[str, NDArray[np.float64]]:
    """Each record is cut or stripped before it is read, and scored by the models that never saw it."""
    scores = {name: np.full((len(repeats), len(repeats[0].labours)), np.nan) for name in _VARIANTS}
    for index, labour in enumerate(progress(repeats[0].labours, "Earlier and partial traces")):
        recording, models = labour.recording, [repeat.models[index] for repeat in repeats]
        for name, vary in _VARIANTS.items():
            scores[name][:, index] = _score(vary(recording), models, withhold=False)
    return scores


def replay(repeats: Sequence[Repeat], progress: Progress) -> NDArray[np.bool_]:
    """Whether the risk was high, by repeat, record and minute. The last minute is the end of the record."""
    is_high = np.zeros((len(repeats), len(repeats[0].labours), _REPLAYED_MINUTES + 1), dtype=np.bool_)
    for index, labour in enumerate(progress(repeats[0].labours, "Replaying")):
        recording, models = labour.recording, [repeat.models[index] for repeat in repeats]
        for minutes_left in range(
            min(int(recording.end_s / 60) - SHORTEST_TRACE_MINUTES, _REPLAYED_MINUTES) + 1
        ):
            now_s = recording.end_s - 60 * minutes_left
            scores = _score(recording.between(now_s - ANALYSIS_WINDOW_S, now_s), models, withhold=True)
            is_high[:, index, -1 - minutes_left] = [
                not np.isnan(score) and model.is_high(score)
                for model, score in zip(models, scores, strict=True)
            ]
    return is_high


def summarise_replay(
    outcome: str, labels: NDArray[np.bool_], is_high: NDArray[np.bool_], held_minutes: int
) -> Replay:
    is_held = np.lib.stride_tricks.sliding_window_view(is_high, held_minutes + 1, axis=-1).all(axis=-1)
    is_flagged = np.asarray(is_held.any(axis=-1))
    warnings = (is_held.shape[-1] - 1 - is_held.argmax(axis=-1))[is_flagged & labels]
    return Replay(
        outcome=outcome,
        held_minutes=held_minutes,
        controls_flagged=is_flagged[~labels].mean(),
        cases_flagged=is_flagged[labels].mean(),
        warning_minutes_quartiles=tuple(np.quantile(warnings, [0.25, 0.5, 0.75])) if len(warnings) else None,
    )


def _score(recording: Recording, models: Sequence[RiskModel], *, withhold: bool) -> list[float]:
    """The models come from one recipe, so they share their inputs."""
    reading = interpret(recording)[0]
    if not has_enough_signal_in_hour(reading) or (withhold and reason_to_withhold(reading)):
        return [np.nan] * len(models)
    try:
        inputs = models[0].scorer.prepare(reading, recording.context)
    except TooLittleSignalError:
        return [np.nan] * len(models)
    return [model.scorer.score(inputs) for model in models]
