"""What is remembered of a labour goes with each window, and is never lost or set back."""

from dataclasses import replace

import pytest

import ctgcad
from ctgcad.cloud import wire
from ctgcad.cloud.database import recordings
from ctgcad.cloud.database.assessments import save_assessments
from ctgcad.memory import Memory
from ctgcad.simulator import simulate
from tests.pipeline.ward import chunks_of

CALM = simulate("normal", duration_s=3600, seed=1)


def stored(ward, chunks):
    return recordings.load_memory(ward.db, chunks[0].header.recording_id)


@pytest.mark.parametrize("is_history", [False, True])
def test_each_window_goes_with_the_memory_of_the_last_even_after_an_ending(ward, endpoint, is_history):
    first, second, third = chunks = chunks_of(CALM, size=4800, ends=False, is_history=is_history)
    ending = replace(second, header=second.header.model_copy(update={"is_last": True}))
    memories = [None]
    for chunk in (first, ending, third):
        ward.send(chunk)
        memories.append(Memory.of(ward.current(chunks)))
    sent = [wire.decode_trace(body).memory for body in endpoint.bodies]
    assert sent == [None, memories[1].without_findings(), memories[2]]
    assert stored(ward, chunks) == memories[-1] != memories[-2]


def test_a_slower_handler_does_not_set_the_memory_back(ward, endpoint):
    endpoint.is_down = True
    chunks = chunks_of(CALM, size=7200, ends=False)
    ward.send(chunks[0])
    earlier = recordings.load_state(ward.db, chunks[0].header.recording_id), ward.current(chunks)
    ward.send(chunks[1])
    assert save_assessments(ward.db, *earlier, is_complete=False)
    assert stored(ward, chunks) == Memory.of(ward.current(chunks)) != Memory.of(earlier[1])


def test_a_released_endpoint_gives_only_its_risk_and_none_for_twins(ward, endpoint):
    endpoint.is_released = True
    twins = ctgcad.Recording.from_channels("", CALM.fhr - 15, CALM.uc, fhr2=CALM.fhr[::-1] + 10)
    for recording, has_risk in ((CALM, True), (twins, False)):
        chunks = chunks_of(recording, size=14400, ends=False)
        ward.send(*chunks)
        assert stored(ward, chunks) == Memory.of(ctgcad.assess_fetuses(recording))
        assert {each.risk.probability is not None for each in ward.current(chunks)} == {has_risk}
