"""Beds are sent in turn. One whose urgent alert may be about to fall due is sent sooner, and no other is."""

import numpy as np
import pytest

from ctgcad.cloud import wire
from tests.agent.ward import HEADER


def longest_waits_s(ward, rates_bpm):
    """One rate for each minute, written each second. Gives the longest chunk that ends in each minute."""
    ward.start()
    labour = ward.labour()
    labour.values[0] = np.resize(np.repeat(rates_bpm, 240), 20_000) + labour.values[0] // 10 - 13
    ward.write("1/100.csv", HEADER)
    for second in range(60 * len(rates_bpm)):
        ward.write("1/100.csv", labour.rows(4 * second, 4 * second + 4))
        ward.run(1)
    longest_s = [0] * len(rates_bpm)
    for chunk in ward.stream.decoded(wire.Chunk):
        minute = (chunk.end_sample - 1) // 240
        longest_s[minute] = max(longest_s[minute], chunk.samples.shape[1] / 4)
    return longest_s


@pytest.mark.parametrize(
    ("rates_bpm", "hasty_minutes"),
    [
        ([140, 80, 140, 140], []),
        ([140, 80, 80, 80, 80, 140, 140, 140], [3, 4, 5]),
        ([80] * 13, list(range(2, 11))),
    ],
    ids=["a deceleration", "a bradycardia that recovers", "the mother's pulse"],
)
def test_only_a_lasting_low_rate_is_sent_sooner_and_not_for_ever(ward, rates_bpm, hasty_minutes):
    waits_s = longest_waits_s(ward, rates_bpm)
    assert [minute for minute, wait_s in enumerate(waits_s) if wait_s <= 2] == hasty_minutes
    assert max(waits_s[1:]) <= 10


def test_beds_that_start_together_are_sent_in_turn_and_no_more_often(ward):
    ward.start()
    labours = [ward.labour() for _ in range(20)]
    for bed in range(len(labours)):
        ward.write(f"{bed}/10{bed}.csv", HEADER)
    sent_counts = []
    for second in range(40):
        for bed, labour in enumerate(labours):
            ward.write(f"{bed}/10{bed}.csv", labour.rows(4 * second, 4 * second + 4))
        ward.run(1)
        sent_counts.append(len(ward.stream.decoded(wire.Chunk)))
    in_each_second = np.diff(sent_counts[-21:])
    assert in_each_second.sum() == pytest.approx(2 * len(labours), rel=0.15)
    assert in_each_second.max() <= len(labours) / 2
