"""The assessment: one object for the command, the library, the endpoint and the database."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

NOTICE = "Not a certified medical device. Decision support only: always read the trace yourself."

Category: TypeAlias = Literal["normal", "suspicious", "pathological", "uninterpretable"]
EventKind: TypeAlias = Literal["acceleration", "deceleration", "contraction"]
DecelerationType: TypeAlias = Literal["early", "variable", "late", "prolonged"]
MaskReason: TypeAlias = Literal["maternal", "halving", "doubling", "spike", "out_of_range"]


class _FrozenModel(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class MaskedSpan(_FrozenModel):
    """Recorded FHR that was not believed."""

    reason: MaskReason
    start_s: float
    end_s: float


class Quality(_FrozenModel):
    usable_fraction: float
    """Share of the whole input with believable FHR."""
    recent_usable_fraction: float
    """The same over the last 10 minutes."""
    signal_lost_for_s: float
    """How long ago the last believable stretch of FHR ended; 0 while there is signal."""
    masked: list[MaskedSpan]


class Event(_FrozenModel):
    kind: EventKind
    type: DecelerationType | None = None
    """Decelerations only."""
    start_s: float
    end_s: float
    peak_s: float
    """The nadir of a deceleration."""
    amplitude: float
    """Distance of the peak from the baseline, always positive: bpm, or UC units for a contraction."""


class Measures(_FrozenModel):
    """The fetus at the end of the input. `None` where the signal does not show it."""

    variability_bpm: float | None = None
    stv_ms: float | None = None
    contractions_per_10min: float | None = None
    tachysystole: bool = False
    sinusoidal: bool = False


class Finding(_FrozenModel):
    """One reason for the category, with the stretch of trace that shows it."""

    code: str
    category: Category
    text: str
    start_s: float
    end_s: float


class Figo(_FrozenModel):
    category: Category
    reasons: list[str]
    findings: list[Finding]


class RiskFactor(_FrozenModel):
    text: str
    direction: Literal["raises", "lowers"]
    log_odds: float


class Risk(_FrozenModel):
    probability: float | None
    outcome: str = "pH < 7.15"
    withheld_because: str | None = None
    high: bool = False
    """At or above the model's own alert threshold."""
    factors: list[RiskFactor] = []


class ModelIdentity(_FrozenModel):
    name: str
    version: str


class Assessment(_FrozenModel):
    """Times are seconds from the recording's first sample."""

    schema_version: Literal[1] = 1
    recording_id: str
    fetus: int
    fetus_count: int
    duration_s: float
    assessed_from_s: float
    """Above 0 for a live update, which reads only the latest part of the recording."""
    quality: Quality
    baseline_bpm: float | None
    measures: Measures
    events: list[Event]
    figo: Figo
    risk: Risk
    model: ModelIdentity | None
    """`None` when the model could not be reached."""
    warnings: list[str]
    notice: str = NOTICE
