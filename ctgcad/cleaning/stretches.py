"""Cuts a heart rate where it breaks off or jumps, so that each part can be judged as a whole."""

import numpy as np

from ctgcad.recording import Signal
from ctgcad.spans import Indices, Mask

JUMP_BPM = 25


def unbroken_pieces(fhr: Signal, present: Mask) -> tuple[Indices, Indices]:
    """The starts and ends of the parts that hold no absent sample and no jump."""
    is_cut = np.empty(len(fhr) + 1, dtype=np.bool_)
    is_cut[0] = is_cut[-1] = True
    steps = fhr[1:] - fhr[:-1]
    np.greater(np.abs(steps, out=steps), JUMP_BPM, out=is_cut[1:-1])
    is_cut[1:-1] |= present[1:] != present[:-1]
    cuts = is_cut.nonzero()[0]
    starts = cuts[:-1]
    has_signal = present[starts]
    return starts[has_signal], cuts[1:][has_signal]


def link_pieces(fhr: Signal, starts: Indices, ends: Indices, longest_gap: int) -> tuple[Indices, Indices]:
    """The first and the last piece of each stretch: pieces that carry on at the same rate after a gap."""
    is_break = np.empty(len(starts) + 1, dtype=np.bool_)
    is_break[0] = is_break[-1] = True
    later, earlier = starts[1:], ends[:-1]
    is_break[1:-1] = (later - earlier > longest_gap) | (np.abs(fhr[later] - fhr[earlier - 1]) > JUMP_BPM)
    breaks = is_break.nonzero()[0]
    return breaks[:-1], breaks[1:] - 1
