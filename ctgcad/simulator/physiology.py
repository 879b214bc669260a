"""What a fetus or the uterus may do from the onset. Lengths are in seconds, and rates in bpm."""

import numpy as np

from ctgcad.simulator.curves import moments_s, plateau
from ctgcad.simulator.labour import Labour, Span


def on_admission(labour: Labour) -> None:
    labour.onset_s = 0


def baseline(labour: Labour, bpm: Span, wander: float = 1) -> None:
    labour.heart.baseline_bpm = labour.pick(*bpm) + wander * labour.noise(400)


def twins(labour: Labour, troubled: tuple[int, ...] = ()) -> None:
    """Later steps act on one of the `troubled` twins."""
    labour.fetuses["fhr2"] = labour.healthy_heart()
    if troubled:
        labour.troubled_twin = int(labour.random.choice(troubled))
        labour.heart = labour.fetuses[labour.channel]


def preterm(labour: Labour) -> None:
    labour.gestational_weeks = round(labour.pick(24, 31))
    baseline(labour, (142, 155))
    labour.heart.bandwidth_bpm[:] = labour.pick(7, 12)
    labour.heart.accelerations_bpm *= 0.55


def active(labour: Labour) -> None:
    long_ones = labour.accelerations(every_s=(420, 660), height_bpm=(18, 32), hold_s=(60, 210))
    heart = labour.heart
    heart.accelerations_bpm = np.maximum(heart.accelerations_bpm, labour.after_onset(20) * long_ones)


def variability(labour: Labour, bpm: Span, lasts_s: Span | None = None) -> None:
    hold_s = labour.pick(*lasts_s) if lasts_s else np.inf
    takes_s = labour.pick(20, 90)
    where = plateau(labour.time_s, labour.onset_s or -takes_s, takes_s, hold_s, 60)
    labour.heart.quieten(where, labour.pick(*bpm))


def shift(labour: Labour, to_bpm: Span, over_s: Span, limit_bpm: float | None = None) -> None:
    """The baseline moves steadily. The pattern is established when it passes `limit_bpm`."""
    heart, target_bpm, takes_s = labour.heart, labour.pick(*to_bpm), labour.pick(*over_s)
    from_bpm = float(heart.baseline_bpm.mean()) if labour.time_s.size else 0
    heart.baseline_bpm += (target_bpm - from_bpm) * ((labour.time_s - labour.onset_s) / takes_s).clip(0, 1)
    if limit_bpm:
        labour.build_up_s = takes_s * (limit_bpm - from_bpm) / (target_bpm - from_bpm)


def tachyarrhythmia(labour: Labour) -> None:
    """It starts within a beat, and runs at a nearly fixed rate."""
    labour.heart.quieten(labour.after_onset(1), labour.pick(1, 3))
    shift(labour, (215, 240), (0.5, 2))


def sine(labour: Labour, cycles_a_minute: Span, ripple_bpm: Span, lasts_s: Span | None = None) -> None:
    """7 to 24 bpm from trough to peak, since texts differ on how an amplitude of 5 to 15 is measured."""
    where = labour.after_onset(20, labour.pick(*lasts_s) if lasts_s else np.inf, 20)
    cycles = labour.pick(*cycles_a_minute) * labour.time_s / 60 + 0.15 * labour.noise(90)
    wave_bpm = labour.pick(3.5, 12) * (1 + 0.08 * labour.noise(60)) * np.sin(2 * np.pi * cycles)
    labour.heart.quieten(where, labour.pick(*ripple_bpm))
    labour.heart.baseline_bpm += where * wave_bpm


def fall(
    labour: Labour,
    to_bpm: Span = (55, 82),
    over_s: Span = (10, 50),
    lasts_s: Span | None = None,
    bandwidth_bpm: Span = (2, 7),
) -> None:
    """A bradycardia, which starts when the pattern is established. On admission it is already there."""
    heart, takes_s = labour.heart, labour.pick(*over_s)
    start_s = labour.onset_s + labour.build_up_s if labour.onset_s else -takes_s
    hold_s = labour.pick(*lasts_s) if lasts_s else np.inf
    where = plateau(labour.time_s, start_s, takes_s, hold_s, labour.pick(20, 90))
    heart.dip(where, heart.baseline_bpm - labour.pick(*to_bpm) - labour.noise(50))
    heart.quieten(where, labour.pick(*bandwidth_bpm))


def partial_recoveries(labour: Labour) -> None:
    """The heart climbs part of the way back for some seconds, and falls again."""
    for since_s in moments_s(labour.random, labour.end_s, first_s=labour.pick(80, 130), every_s=(70, 160)):
        climb = plateau(labour.time_s, labour.onset_s + since_s, 10, labour.pick(2, 12), 10)
        labour.heart.dips_bpm *= 1 - labour.pick(0.35, 0.7) * climb


def early(labour: Labour) -> None:
    depth_bpm = labour.pick(10, 24)
    for each in labour.contractions_after_onset(labour.pick(0.6, 1)):
        half_s = each.lasts_s / 2
        where = plateau(labour.time_s, each.start_s + labour.pick(-3, 3), half_s, 0, half_s)
        labour.heart.dip(where, labour.near(depth_bpm))


def late(labour: Labour, depth_bpm: Span) -> None:
    usual_bpm, lag_s = labour.pick(*depth_bpm), labour.pick(24, 45)
    for each in labour.contractions_after_onset(labour.pick(0.85, 1)):
        down_s, up_s = max(each.lasts_s / 2, 35) * labour.pick(1, 1.2), labour.pick(35, 60)
        where = plateau(labour.time_s, each.start_s + labour.near(lag_s), down_s, labour.pick(0, 15), up_s)
        labour.heart.dip(where, labour.near(usual_bpm))


def variable(labour: Labour, share: Span = (0.4, 1), return_s: Span = (8, 20)) -> None:
    """V-shaped and under a minute long, with shoulders and the variability kept."""
    depth_bpm, shoulder_bpm = labour.pick(25, 55), labour.pick(0, 12)
    for each in labour.contractions_after_onset(labour.pick(*share)):
        start_s, down_s = each.peak_s - labour.pick(5, 25), labour.pick(8, 20)
        hold_s, up_s = labour.pick(2, 15), labour.pick(*return_s)
        where = plateau(labour.time_s, start_s, down_s, hold_s, up_s)
        labour.heart.dip(where, depth_bpm * labour.pick(0.7, 1.2))
        for shoulder_s in (start_s - 14, start_s + down_s + hold_s + up_s - 2):
            labour.heart.baseline_bpm += shoulder_bpm * plateau(labour.time_s, shoulder_s, 8, 0, 8)


def u_shaped(labour: Labour, to_bpm: Span, hold_s: Span) -> None:
    """Deep and over a minute long, with a flat floor."""
    heart, floor_bpm, usual_s = labour.heart, labour.pick(*to_bpm), labour.pick(*hold_s)
    for each in labour.contractions_after_onset():
        start_s, down_s, up_s = each.start_s + labour.pick(10, 25), labour.pick(10, 22), labour.pick(15, 35)
        where = plateau(labour.time_s, start_s, down_s, labour.near(usual_s), up_s)
        heart.dip(where, heart.baseline_bpm - floor_bpm - labour.pick(-6, 6))
        heart.quieten(where, labour.pick(2, 4))


def contractions(labour: Labour, every_s: Span, lasts_s: Span = (60, 90)) -> None:
    labour.contract(labour.onset_s, every_s=every_s, lasts_s=lasts_s)


def hypertonus(labour: Labour, fetus_copes_s: Span = (0, 0)) -> None:
    """One contraction of 6 to 12 minutes."""
    lasts_s = labour.pick(6 * 60, 12 * 60)
    from_s, to_s = labour.onset_s - 30, labour.onset_s + lasts_s + 120
    labour.contractions = [each for each in labour.contractions if not from_s < each.peak_s < to_s]
    where = labour.after_onset(labour.pick(20, 50), lasts_s, labour.pick(30, 90))
    labour.tone += where * (labour.pick(35, 70) + labour.pick(1, 4) * labour.noise(35))
    labour.build_up_s = labour.pick(*fetus_copes_s)
