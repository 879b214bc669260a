"""From a recording to its assessments: the rule-based reading, then the model's risk."""

from ctgcad.assessment import Assessment, ModelIdentity, Risk
from ctgcad.errors import CtgError
from ctgcad.inference import RiskModel, load_model
from ctgcad.interpretation import Reading, interpret
from ctgcad.recording import Recording


def assess(recording: Recording, *, fetus: int = 1, model: RiskModel | None = None) -> Assessment:
    """Assess one fetus, with the bundled model unless another is given."""
    assessments = assess_fetuses(recording, model=model)
    if not 1 <= fetus <= len(assessments):
        raise CtgError(f"fetus: there is no fetus {fetus}; the recording shows {len(assessments)}")
    return assessments[fetus - 1]


def assess_fetuses(recording: Recording, *, model: RiskModel | None = None) -> list[Assessment]:
    """Assess every fetus in the recording. There is always at least one assessment."""
    model = model or load_model()
    readings = interpret(recording)
    return [
        compose(recording, reading, len(readings), model.estimate(reading, recording.context), model.identity)
        for reading in readings
    ]


def assess_by_rules(recording: Recording, risk_withheld_because: str) -> list[Assessment]:
    """Assess every fetus with no model, for when the endpoint cannot be reached."""
    readings = interpret(recording)
    risk = Risk(probability=None, withheld_because=risk_withheld_because)
    return [compose(recording, reading, len(readings), risk, None) for reading in readings]


def compose(
    recording: Recording, reading: Reading, fetus_count: int, risk: Risk, model: ModelIdentity | None
) -> Assessment:
    warnings = [*recording.warnings, *reading.warnings]
    if fetus_count > 1:
        warnings.append(
            f"The recording shows {fetus_count} fetuses; this assessment is of fetus {reading.fetus} alone."
        )
    return Assessment(
        recording_id=recording.recording_id,
        fetus=reading.fetus,
        fetus_count=fetus_count,
        duration_s=recording.end_s,
        assessed_from_s=recording.start_s,
        quality=reading.quality,
        baseline_bpm=reading.baseline_bpm,
        measures=reading.measures,
        events=reading.events,
        figo=reading.figo,
        risk=risk,
        model=model,
        warnings=warnings,
    )
