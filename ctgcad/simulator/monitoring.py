"""What a monitor may show in place of the truth. These steps come after those of the physiology."""

import numpy as np

from ctgcad.simulator.doppler import lose_signal
from ctgcad.simulator.labour import Labour, Span


def lost(labour: Labour, after_s: Span = (0, 0)) -> None:
    labour.show(np.nan, labour.onset_s + labour.pick(*after_s))


def patchy(labour: Labour) -> None:
    """From the onset, 45 to 65% is lost, in short gaps."""
    start = labour.time_s.searchsorted(labour.onset_s)
    bpm, slowing = labour.shown[labour.channel][start:], labour.heart.slowing[start:]
    lose_signal(labour.random, bpm, labour.pick(0.45, 0.65), slowing, longest_s=15)


def miscounted(labour: Labour, factor: float, after_s: Span = (0, 0), lasts_s: Span | None = None) -> None:
    """The monitor counts each beat twice, or every other beat."""
    from_s = labour.onset_s + labour.pick(*after_s)
    labour.show(factor * labour.heart.bpm, from_s, labour.pick(*lasts_s) if lasts_s else np.inf)


def on_mother(
    labour: Labour, bpm: Span, rise_bpm: Span, after_s: Span = (0, 0), has_own_channel: bool = False
) -> None:
    """After a short gap, the transducer follows the mother's pulse."""
    pulse_bpm, from_s = labour.mothers_bpm(bpm, rise_bpm), labour.onset_s + labour.pick(*after_s)
    labour.show(pulse_bpm, from_s)
    labour.show(np.nan, from_s, labour.pick(0, 30))
    if has_own_channel:
        # Her own sensor averages, so it runs a little behind and never agrees exactly.
        behind = (np.arange(len(pulse_bpm)) - labour.random.integers(0, 12)).clip(0)
        labour.shown["mhr"] = pulse_bpm[behind] + 0.8 * labour.noise(3)


def mothers_channel(labour: Labour) -> None:
    labour.shown["mhr"] = labour.mothers_bpm((65, 95), (3, 15))


def on_one_heart(labour: Labour) -> None:
    """Either twin's transducer finds the other twin."""
    strays, stays = labour.random.permutation(list(labour.fetuses))
    copied_bpm = labour.shown[stays] + labour.pick(0.2, 1) * labour.noise(1)
    np.copyto(labour.shown[strays], copied_bpm, where=labour.time_s >= labour.onset_s)


def placed_late(labour: Labour) -> None:
    """The monitor is switched on some minutes before the belts are on."""
    before = labour.time_s < labour.pick(2 * 60, 8 * 60)
    labour.shown["fhr"][before], labour.shown["uc"][before] = np.nan, 0


def no_toco(labour: Labour) -> None:
    """The channel is absent, or its transducer lies loose and reads a constant."""
    labour.shown["uc"][:] = labour.random.choice([np.nan, 0, labour.pick(5, 20)])


def toco_step(labour: Labour, by: Span) -> None:
    """The contractions go on, from another resting level."""
    labour.shown["uc"] = (labour.shown["uc"] + labour.pick(*by) * labour.after_onset(2)).clip(0, 100)


def toco_rezeroed(labour: Labour) -> None:
    """It reads too high from the start, until someone presses the button."""
    too_high = labour.pick(15, 40) * (1 - labour.after_onset(0.25))
    labour.shown["uc"] = (labour.shown["uc"] + too_high).clip(0, 100)
