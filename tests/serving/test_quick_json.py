"""The quick parser changes no answer and no refusal."""

import json
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctgcad import CtgError
from sagemaker_jobs.serving import quick_json
from sagemaker_jobs.serving.traces import decode_request

pytest.importorskip("simdjson")


def outcome(body, *, is_quick):
    with patch.object(quick_json, "_HAS_SIMDJSON", is_quick):
        try:
            request = decode_request(body, "application/json")
        except CtgError as error:
            return str(error)
    trace = request.recording
    return trace.samples.tobytes(), trace.recording_id, trace.context, trace.warnings, request.patient


def test_an_ordinary_request_with_gaps_takes_the_quick_way():
    body = b'{"patient": "null", "fhr": [140, null, 1.415e2], "uc": [null, 0, 7], "context": {"parity": 0}}'
    fields, channels = quick_json.split_request(body)
    assert fields == {"patient": "null", "fhr": [], "uc": [], "context": {"parity": 0}}
    assert channels["fhr"][[0, 2]].tolist() == [140, 141.5]
    assert outcome(body, is_quick=True) == outcome(body, is_quick=False)


@pytest.mark.parametrize(
    "body",
    [
        b'{"fhr": [140], "fhr": [70]}',
        b'{"fhr": null, "fhr": [70]}',
        b'{"\\u0066hr": [140], "fhr": [70]}',
        b'{"\\u0066hr": [140]}',
        b'{"fhr": [[140], [141]]}',
        b'{"fhr": [140, true]}',
        b'{"fhr": [140, "141"]}',
        b'{"fhr": [140, {}]}',
        b'{"fhr": [140, 1e999]}',
        b'{"fhr": [140, NaN]}',
        b'{"fhr": [140, 18446744073709551615, 100000000000000000000]}',
        b'{"fhr": [140], "uc": null}',
        b'{"fhr": [140], "uc": [1, 2]}',
        b'{"fhr": [140], "patient": "\\null"}',
        b'{"fhr": [140], "patient": "[", "recording_id": "a\\u0000b"}',
        b'{"fhr": [140], "fhr\\u0000": 1}',
        b'{"fhr": [140], "context": {"uc": [1]}}',
        b'{"fhr": [140], "context": {"parity": 1, "parity": 0}}',
        b'{"fhr": [140]} {"fhr": [70]}',
        b'\xef\xbb\xbf{"fhr": [140]}',
        b'{"fhr": []}',
        b'{"uc": [1]}',
        b"[140]",
        b"",
    ],
)
def test_an_odd_body_is_read_or_refused_as_without_it(body):
    assert outcome(body, is_quick=True) == outcome(body, is_quick=False)


numbers = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers() | st.floats(50, 200)
channel = st.lists(numbers, min_size=4, max_size=4)
anything = st.recursive(numbers | st.booleans() | st.text(), lambda inner: st.lists(inner, max_size=4))


@settings(max_examples=200)
@given(
    st.fixed_dictionaries(
        {"fhr": channel},
        optional={
            "uc": channel,
            "mhr": channel | anything,
            "patient": st.text(),
            "sample_rate_hz": st.just(2),
        },
    )
)
def test_any_request_is_read_or_refused_as_without_it(fields):
    body = json.dumps(fields).encode()
    assert outcome(body, is_quick=True) == outcome(body, is_quick=False)
