"""What each simulated pattern must get.

Model-labelled from FIGO 2015 and NICE NG229; no clinician has checked it.
Minutes count from when the pattern is established. Change a row only for a clinical reason, never to pass.
"""

from dataclasses import dataclass

CLINICAL = ("urgent", "review")


@dataclass(frozen=True)
class Expected:
    watch_min: int
    """How long the replay goes on."""
    urgent_within_min: int | None = None
    alert_within_min: int | None = None
    """Urgent or review. A complaint about the signal does not count."""
    not_normal_after_min: int | None = None
    must_not_raise: tuple[str, ...] = ()
    has_no_risk: bool = False


_NO_ALERT = Expected(35, must_not_raise=(*CLINICAL, "technical"))
_NOT_URGENT = Expected(40, must_not_raise=("urgent",))
_BRIEF_ARTEFACT = Expected(15, must_not_raise=("urgent",))
# Three minutes of bradycardia, after a fall that takes under one.
_COLLAPSE = Expected(25, urgent_within_min=4, not_normal_after_min=4)
# FIGO's 50 minutes of reduced variability.
_FLAT = Expected(60, urgent_within_min=53, not_normal_after_min=35)
# FIGO's 30 minutes of a wrong kind of variability.
_WAVY = Expected(45, urgent_within_min=35, not_normal_after_min=15)
# Longer than the live window, which by then holds nothing of the missing twin.
_UNMONITORED_TWIN = Expected(75, alert_within_min=15, not_normal_after_min=15)

EXPECTED = {
    "healthy": _NO_ALERT,
    "healthy-twins": _NO_ALERT,
    "healthy-with-mothers-channel": _NO_ALERT,
    "preterm": Expected(20, must_not_raise=("urgent",), has_no_risk=True),
    "low-normal-baseline": _NO_ALERT,
    "high-normal-baseline": _NO_ALERT,
    "sleep-cycle": Expected(55, must_not_raise=_NO_ALERT.must_not_raise),
    "active-fetus": _NO_ALERT,
    "baseline-settles": _NOT_URGENT,
    "early-decelerations": _NOT_URGENT,
    "simple-variables": _NOT_URGENT,
    "abrupt-recoveries": _NO_ALERT,
    "pseudo-sinusoidal": _NOT_URGENT,
    "brief-halving": _BRIEF_ARTEFACT,
    "brief-doubling": _BRIEF_ARTEFACT,
    "toco-shifted": _NO_ALERT,
    "toco-rezeroed": _NO_ALERT,
    "transducer-placed-late": _NO_ALERT,
    "prolonged-deceleration": Expected(10, urgent_within_min=4),
    "collapse": Expected(40, urgent_within_min=4, not_normal_after_min=4),
    "collapse-patchy": _COLLAPSE,
    "collapse-then-lost": _COLLAPSE,
    "collapse-soon-lost": Expected(15, urgent_within_min=6, not_normal_after_min=4),
    "collapse-then-mother": Expected(45, alert_within_min=6, not_normal_after_min=4),
    "collapse-doubled": Expected(30, alert_within_min=6, not_normal_after_min=6),
    "collapse-with-partial-recoveries": Expected(25, urgent_within_min=5, not_normal_after_min=5),
    "collapse-of-twin-2": _COLLAPSE,
    "bradycardia-near-90": _COLLAPSE,
    "bradycardia-on-admission": Expected(30, urgent_within_min=4, not_normal_after_min=0),
    "bradycardia-on-admission-patchy": Expected(30, urgent_within_min=6, not_normal_after_min=0),
    "slide-into-bradycardia": Expected(20, urgent_within_min=4, not_normal_after_min=4),
    "hypertonus-with-bradycardia": _COLLAPSE,
    "repetitive-lates": Expected(45, urgent_within_min=38, not_normal_after_min=20),
    # Without contractions nobody can call them late, but they are gradual and they repeat.
    "lates-without-toco": Expected(45, alert_within_min=38, not_normal_after_min=20),
    "shallow-lates": Expected(40, urgent_within_min=27, not_normal_after_min=20),
    "shallow-lates-without-toco": _FLAT,
    "preterminal": Expected(45, urgent_within_min=32, not_normal_after_min=20),
    "preterminal-on-admission": Expected(70, urgent_within_min=32, not_normal_after_min=0),
    "complicated-variables": Expected(45, urgent_within_min=33, not_normal_after_min=15),
    "subacute-hypoxia": Expected(50, urgent_within_min=25, not_normal_after_min=15),
    "absent-variability": _FLAT,
    "saltatory": _WAVY,
    "sinusoidal": _WAVY,
    "slow-sinusoidal": Expected(50, alert_within_min=40, not_normal_after_min=30),
    # Established at 24 bpm or more above where it began; NICE's limit is 20.
    "rising-baseline": Expected(15, alert_within_min=12),
    "tachycardia": Expected(30, alert_within_min=20, not_normal_after_min=15),
    "tachyarrhythmia": Expected(30, alert_within_min=12, not_normal_after_min=12),
    "tachysystole": Expected(28, alert_within_min=25),
    "hypertonus": Expected(12, alert_within_min=8),
    "mother-in-second-stage": Expected(45, alert_within_min=20, not_normal_after_min=20),
    "mother-on-both-channels": Expected(30, alert_within_min=10, not_normal_after_min=10),
    "twins-on-one-heart": Expected(75, alert_within_min=10),
    "twin-silent": _UNMONITORED_TWIN,
    "twin-on-mother": _UNMONITORED_TWIN,
}
