"""Each pattern, as the steps that turn a healthy labour into it. A pair is a range for the seed."""

from collections.abc import Callable
from functools import partial as step

from ctgcad.simulator import monitoring as monitor
from ctgcad.simulator import physiology as body
from ctgcad.simulator.labour import Labour

_MIN = 60
_FLAT = step(body.variability, bpm=(1.5, 3.2))
_NO_ACCELERATIONS = step(body.variability, bpm=(6, 16))
_LATES = step(body.late, depth_bpm=(20, 45))
_SHALLOW_LATES = step(body.late, depth_bpm=(10, 14))
_EITHER_TWIN = step(body.twins, troubled=(1, 2))
_SECOND_STAGE = step(body.contractions, every_s=(135, 180))

PATTERNS: dict[str, list[Callable[[Labour], None]]] = {
    # Harmless.
    "healthy": [],
    "healthy-twins": [body.twins],
    "healthy-with-mothers-channel": [monitor.mothers_channel],
    "preterm": [body.preterm],
    "low-normal-baseline": [step(body.baseline, bpm=(112, 115), wander=0.4)],
    "high-normal-baseline": [step(body.baseline, bpm=(155, 158), wander=0.4)],
    "sleep-cycle": [step(body.variability, bpm=(3, 6), lasts_s=(15 * _MIN, 38 * _MIN))],
    "active-fetus": [body.active],
    "baseline-settles": [
        step(body.baseline, bpm=(144, 157)),
        step(body.shift, to_bpm=(120, 134), over_s=(30, 6 * _MIN)),
    ],
    "early-decelerations": [body.early],
    "simple-variables": [body.variable],
    "abrupt-recoveries": [step(body.variable, share=(0.2, 0.5), return_s=(1, 4))],
    "pseudo-sinusoidal": [
        step(body.sine, cycles_a_minute=(2.5, 5), ripple_bpm=(2, 6), lasts_s=(6 * _MIN, 12 * _MIN))
    ],
    "brief-halving": [step(monitor.miscounted, factor=0.5, lasts_s=(20, 2 * _MIN))],
    "brief-doubling": [
        step(body.baseline, bpm=(113, 118), wander=0.4),
        step(monitor.miscounted, factor=2, lasts_s=(10, 90)),
    ],
    "toco-shifted": [step(monitor.toco_step, by=(15, 40))],
    "toco-rezeroed": [monitor.toco_rezeroed],
    "transducer-placed-late": [body.on_admission, monitor.placed_late],
    # Acute.
    "prolonged-deceleration": [step(body.fall, lasts_s=(3.3 * _MIN, 6 * _MIN))],
    "collapse": [body.fall],
    "collapse-patchy": [body.fall, monitor.patchy],
    "collapse-then-lost": [body.fall, step(monitor.lost, after_s=(3 * _MIN, 6 * _MIN))],
    "collapse-soon-lost": [body.fall, step(monitor.lost, after_s=(1.5 * _MIN, 3 * _MIN))],
    "collapse-then-mother": [
        body.fall,
        step(monitor.on_mother, bpm=(95, 125), rise_bpm=(10, 30), after_s=(2 * _MIN, 5 * _MIN)),
    ],
    "collapse-doubled": [body.fall, step(monitor.miscounted, factor=2, after_s=(1.3 * _MIN, 4 * _MIN))],
    "collapse-with-partial-recoveries": [body.fall, body.partial_recoveries],
    "collapse-of-twin-2": [step(body.twins, troubled=(2,)), body.fall],
    "bradycardia-near-90": [step(body.fall, to_bpm=(85, 95), bandwidth_bpm=(3, 8))],
    "bradycardia-on-admission": [body.on_admission, body.fall],
    "bradycardia-on-admission-patchy": [body.on_admission, body.fall, monitor.patchy],
    "slide-into-bradycardia": [
        step(body.variability, bpm=(2, 6)),
        step(body.shift, to_bpm=(55, 75), over_s=(8 * _MIN, 30 * _MIN), limit_bpm=95),
    ],
    "hypertonus-with-bradycardia": [step(body.hypertonus, fetus_copes_s=(45, 3 * _MIN)), body.fall],
    # Over half an hour or more.
    "repetitive-lates": [_NO_ACCELERATIONS, _LATES],
    "lates-without-toco": [_NO_ACCELERATIONS, _LATES, monitor.no_toco],
    "shallow-lates": [_FLAT, _SHALLOW_LATES],
    "shallow-lates-without-toco": [_FLAT, _SHALLOW_LATES, monitor.no_toco],
    "preterminal": [step(body.baseline, bpm=(135, 157)), _FLAT, step(body.late, depth_bpm=(6, 10))],
    "preterminal-on-admission": [
        body.on_admission,
        step(body.baseline, bpm=(140, 178)),
        _FLAT,
        step(body.late, depth_bpm=(6, 12)),
    ],
    "complicated-variables": [
        step(body.shift, to_bpm=(155, 175), over_s=(3 * _MIN, 12 * _MIN)),
        step(body.variability, bpm=(2.5, 4.5)),
        step(body.u_shaped, to_bpm=(70, 110), hold_s=(45, 70)),
    ],
    "subacute-hypoxia": [
        _NO_ACCELERATIONS,
        step(body.contractions, every_s=(155, 180)),
        step(body.u_shaped, to_bpm=(65, 88), hold_s=(78, 92)),
    ],
    "absent-variability": [step(body.variability, bpm=(1, 3.2))],
    "saltatory": [step(body.variability, bpm=(32, 50))],
    "sinusoidal": [step(body.sine, cycles_a_minute=(3, 5), ripple_bpm=(0.5, 2))],
    "slow-sinusoidal": [step(body.sine, cycles_a_minute=(1.8, 3), ripple_bpm=(0.5, 2))],
    "rising-baseline": [
        step(body.baseline, bpm=(114, 122)),
        step(body.shift, to_bpm=(150, 158), over_s=(20 * _MIN, 55 * _MIN), limit_bpm=146),
    ],
    "tachycardia": [step(body.shift, to_bpm=(172, 200), over_s=(2 * _MIN, 15 * _MIN), limit_bpm=165)],
    "tachyarrhythmia": [body.tachyarrhythmia],
    "tachysystole": [step(body.contractions, every_s=(68, 98), lasts_s=(50, 65))],
    "hypertonus": [body.hypertonus],
    # A fetus that is no longer monitored.
    "mother-in-second-stage": [_SECOND_STAGE, step(monitor.on_mother, bpm=(100, 125), rise_bpm=(22, 45))],
    "mother-on-both-channels": [
        step(monitor.on_mother, bpm=(70, 108), rise_bpm=(5, 25), has_own_channel=True)
    ],
    "twins-on-one-heart": [body.twins, monitor.on_one_heart],
    "twin-silent": [_EITHER_TWIN, monitor.lost],
    "twin-on-mother": [
        _EITHER_TWIN,
        step(monitor.on_mother, bpm=(70, 108), rise_bpm=(5, 25), has_own_channel=True),
    ],
}
