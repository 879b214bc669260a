import json
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctgcad import ClinicalContext, CtgError, Recording
from ctgcad.cloud import wire

HEADER = {
    "recording_id": "a" * 32,
    "patient": "b" * 32,
    "bed": "3",
    "recorded_at": datetime(2026, 1, 2, tzinfo=UTC),
}
VALUES = st.one_of(st.none(), st.floats(width=32))


def chunk(fhr=(140, 141), uc=None, first_sample=0):
    samples = Recording.from_channels("", fhr, uc).samples
    return wire.Chunk(wire.ChunkHeader(first_sample=first_sample, **HEADER), samples)


def edited(**fields):
    line, _, body = wire.encode_record(chunk()).partition(b"\n")
    return json.dumps(json.loads(line) | fields).encode() + b"\n" + body


@given(st.lists(st.tuples(VALUES, VALUES)), st.integers(0, 100_000))
def test_a_chunk_survives_the_wire_exactly(rows, first_sample):
    sent = chunk([fhr for fhr, _ in rows], [uc for _, uc in rows], first_sample)
    received = wire.decode_record(wire.encode_record(sent))
    assert received.header == sent.header
    np.testing.assert_array_equal(received.samples, sent.samples)


def test_a_record_written_from_the_documented_format_decodes():
    line = (
        b'{"format_version":1,"kind":"chunk","channels":["fhr","mhr"],"sample_count":2,"first_sample":8,'
        b'"recording_id":"' + b"a" * 32 + b'","patient":"' + b"b" * 32 + b'","bed":null,'
        b'"recorded_at":"2026-01-02T00:00:00Z"}\n'
    )
    received = wire.decode_record(line + zlib.compress(np.array([140, 0, 80, 81], "<f4").tobytes()))
    assert received.end_sample == 10
    np.testing.assert_array_equal(received.samples[[0, 4]], [[140, np.nan], [80, 81]])


@given(st.data())
def test_damaged_bytes_give_a_record_or_our_own_error(data):
    damaged = bytearray(wire.encode_record(chunk()))
    start = data.draw(st.integers(0, len(damaged)))
    damaged[start : start + data.draw(st.integers(0, 30))] = data.draw(st.binary(max_size=8))
    try:
        decoded = wire.decode_record(bytes(damaged))
    except wire.WireError as error:
        assert "\n" not in str(error)
    else:
        np.testing.assert_array_equal(decoded.samples[0], [140, 141])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"format_version": 2}, "upgrade"),
        ({"kind": "trace"}, "kind"),
        ({"sample_count": 3}, "sample_count"),
        ({"sample_count": 10**12}, "sample_count"),
        ({"first_sample": -1}, "first_sample"),
        ({"first_sample": 72 * 3600 * 4}, "first_sample"),
        ({"recording_id": "../Jane Doe"}, "recording_id"),
        ({"bed": "Jane Doe\x00"}, "bed"),
        ({"bed": "\ud800"}, "bed"),
        ({"recorded_at": "0001-01-01T00:00:00+12:00"}, "recorded_at"),
    ],
)
def test_the_cause_names_the_field_and_never_its_value(fields, cause):
    with pytest.raises(wire.WireError, match=cause) as refusal:
        wire.decode_record(edited(**fields))
    assert "Jane" not in str(refusal.value)


def test_a_trace_keeps_its_place_context_and_warnings():
    whole = Recording.from_channels("x", [140] * 40, context=ClinicalContext(parity=1), warnings=["odd"])
    received = wire.decode_trace(wire.encode_trace(whole.between(2, 5.1)))
    assert (received.start_s, received.end_s) == (2, 5.25)
    assert (received.context.parity, received.warnings) == (1, ["odd"])


def test_channels_of_unequal_length_are_refused():
    with pytest.raises(CtgError, match="uc has 1 samples but fhr has 2"):
        Recording.from_channels("x", [140, 141], [10])
