"""A model as a ward would meet it: before the end, with parts missing, and minute by minute."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ctgcad.alerting.replay import ReplayedAlert, replay
from ctgcad.alerting.rules import HIGH_RISK_FOR_MINUTES
from ctgcad.assessing import assess_fetuses
from ctgcad.clinical import ClinicalContext
from ctgcad.inference import RiskModel
from ctgcad.inference.scorer import TooLittleSignalError
from ctgcad.inference.withholding import has_enough_signal_in_hour
from ctgcad.interpretation import interpret
from ctgcad.recording import CHANNELS, SAMPLE_RATE_HZ, Recording
from sagemaker_jobs.data.labours import Labour
from sagemaker_jobs.evaluation.cross_validation import Repeat
from sagemaker_jobs.evaluation.report import Figures
from sagemaker_jobs.progress import Progress

_EARLY_MINUTES = 10
_ALERTS: dict[str, Callable[[ReplayedAlert], bool]] = {
    "any urgent": lambda alert: alert.priority == "urgent",
    "urgent, by the rules alone": lambda alert: alert.priority == "urgent" and alert.kind != "high_risk",
    "high_risk": lambda alert: alert.kind == "high_risk",
}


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
    """What `ctgcad replay` would have told a ward, with each labour's risk from a model that never saw it."""

    outcome: str
    alert: str
    held_minutes: int
    """How long the risk must be high before its own alert."""
    controls_flagged: float
    cases_flagged: float
    cases_flagged_early: float
    """10 minutes or more before the last heart rate."""
    warning_minutes_quartiles: tuple[float, float, float] | None
    """From the first flag to the last heart rate, in the cases that were flagged."""


def score_variants(repeats: Sequence[Repeat], progress: Progress) -> dict[str, NDArray[np.float64]]:
    """Each record is cut or stripped before it is read, and scored by the models that never saw it."""
    scores = {name: np.full((len(repeats), len(repeats[0].labours)), np.nan) for name in _VARIANTS}
    for index, labour in enumerate(progress(repeats[0].labours, "Earlier and partial traces")):
        recording, models = labour.recording, [repeat.models[index] for repeat in repeats]
        for name, vary in _VARIANTS.items():
            scores[name][:, index] = _score(vary(recording), models)
    return scores


def replay_labours(repeat: Repeat, progress: Progress) -> dict[str, NDArray[np.float64]]:
    """For each of `_ALERTS`, the minutes from a labour's first one to its last heart rate; NaN with none."""
    warnings = {name: np.full(len(repeat.labours), np.nan) for name in _ALERTS}
    for index, labour in enumerate(progress(repeat.labours, "Replaying")):
        recording = labour.recording
        told = replay(recording, assess=partial(assess_fetuses, model=repeat.models[index]))
        has_rate = ~np.isnan(np.fmax.reduce([recording.fhr, recording.fhr2, recording.fhr3]))
        last_s = has_rate.nonzero()[0][-1] / SAMPLE_RATE_HZ
        for name, is_counted in _ALERTS.items():
            if first := next(filter(is_counted, told.alerts), None):
                warnings[name][index] = (last_s - first.at_s) / 60
    return warnings


def summarise_replay(
    outcome: str, alert: str, labels: NDArray[np.bool_], warning_minutes: NDArray[np.float64]
) -> Replay:
    is_flagged = ~np.isnan(warning_minutes)
    warnings = warning_minutes[is_flagged & labels]
    return Replay(
        outcome=outcome,
        alert=alert,
        held_minutes=HIGH_RISK_FOR_MINUTES,
        controls_flagged=is_flagged[~labels].mean(),
        cases_flagged=is_flagged[labels].mean(),
        cases_flagged_early=(warning_minutes[labels] >= _EARLY_MINUTES).mean(),
        warning_minutes_quartiles=tuple(np.quantile(warnings, [0.25, 0.5, 0.75])) if len(warnings) else None,
    )


def _score(recording: Recording, models: Sequence[RiskModel]) -> list[float]:
    """The models come from one recipe, so they share their inputs."""
    reading = interpret(recording)[0]
    if not has_enough_signal_in_hour(reading):
        return [np.nan] * len(models)
    try:
        inputs = models[0].scorer.prepare(reading, recording.context)
    except TooLittleSignalError:
        return [np.nan] * len(models)
    return [model.scorer.score(inputs) for model in models]
