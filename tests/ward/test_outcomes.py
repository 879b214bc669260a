"""Entering clinical context and birth outcomes, one at a time and from a table."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctgcad.errors import CtgError
from lambdas.api.v1.outcome_table import MAX_ROWS, read_births
from tests.ward.hospital import labour, twins

ID, HER = "a1" * 16, "b2" * 16
TABLE = f"recording_id,ph,base_excess_mmol_l,apgar_5min,meconium\n{ID},7.05,-12.5,6,yes\n"


def send(hospital, table):
    return hospital.call("POST", "/v1/outcomes", table.encode(), headers={"Content-Type": "text/csv"})


def stored(hospital, recording_id):
    details = hospital.get(f"/v1/recordings/{recording_id}")
    parts = {"context": details["context"], **details["outcomes"]}
    return {
        name: {key: value for key, value in part.items() if value is not None} for name, part in parts.items()
    }


def test_an_entry_replaces_the_last_and_queues_the_recording(hospital):
    recording_id = hospital.admit(labour("normal", 1), ends=True)
    base = f"/v1/recordings/{recording_id}"
    hospital.call("PUT", f"{base}/context", {"parity": 2, "meconium": True})
    hospital.call("PUT", f"{base}/context", {"gestational_weeks": 39})
    answer = hospital.call("PUT", f"{base}/outcomes/1", {"ph": 7.11})
    assert stored(hospital, recording_id) == {"context": {"gestational_weeks": 39}, "1": {"ph": 7.11}}
    assert not answer.json["recording"]["is_up_to_date"]
    assert hospital.queued() == [recording_id] * 3
    hospital.call("PUT", f"{base}/outcomes/1", {"ph": 7.11})
    assert hospital.queued() == []


def test_an_entry_is_kept_and_stays_due_when_the_queue_fails(hospital):
    recording_id = hospital.admit(labour("normal", 1))
    hospital.sqs.delete_queue(QueueUrl=hospital.queue)
    answer = hospital.call("PUT", f"/v1/recordings/{recording_id}/outcomes/1", {"ph": 7.3})
    assert answer.status == 200 and not answer.json["recording"]["is_up_to_date"]
    assert stored(hospital, recording_id)["1"] == {"ph": 7.3}


def test_a_table_adds_to_what_is_stored_and_a_repeat_changes_nothing(hospital):
    hospital.admit(labour("normal", 1), recording_id=ID)
    hospital.call("PUT", f"/v1/recordings/{ID}/outcomes/1", {"ph": 7.3, "apgar_1min": 4})
    assert send(hospital, TABLE).json["rows"] == [
        {"line": 2, "recording_id": ID, "fetus": 1, "is_changed": True}
    ]
    assert stored(hospital, ID) == {
        "context": {"meconium": True},
        "1": {"ph": 7.05, "base_excess_mmol_l": -12.5, "apgar_1min": 4, "apgar_5min": 6},
    }
    assert not send(hospital, TABLE).json["rows"][0]["is_changed"]
    assert hospital.queued() == [ID] * 2


def test_one_bad_row_saves_nothing(hospital):
    hospital.admit(labour("normal", 1), recording_id=ID)
    for row, cause in (
        (f"{HER},7.2,,,", "line 3, recording_id"),
        (f"{ID},7.2,,,", "line 2 is about the same baby"),
    ):
        assert cause in send(hospital, f"{TABLE}{row}\n").json["message"]
    assert stored(hospital, ID) == {"context": {}} and hospital.queued() == []


def test_a_patient_means_her_last_recording_unless_that_is_unclear(hospital):
    day_s, table = 86_400, f"patient,ph\n{HER},7.2\n"
    hospital.admit(labour("normal", 1), patient=HER, age_s=20 * day_s)
    last = hospital.admit(labour("normal", 1), patient=HER)
    assert send(hospital, table).json["rows"][0]["recording_id"] == last
    hospital.admit(labour("normal", 1), patient=HER, age_s=400 * day_s)
    assert "which of her 3 recordings" in send(hospital, table).json["message"]
    assert (
        "this patient has no such"
        in send(hospital, f"patient,recording_id,ph\n{ID},{last},7").json["message"]
    )


def test_twins_must_be_told_apart_and_agree_about_their_mother(hospital):
    hospital.admit(twins(), recording_id=ID)
    assert "say which" in send(hospital, TABLE).json["message"]
    table = f"recording_id,fetus,ph,parity\n{ID},1,7.3,0\n{ID},2,7.1,"
    assert "line 3, parity" in send(hospital, table + "1").json["message"]
    assert send(hospital, table + "0").status == 200
    assert stored(hospital, ID) == {"context": {"parity": 0}, "1": {"ph": 7.3}, "2": {"ph": 7.1}}


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.replace("\n", "\r").encode(),
        f"Kreißsaal, März\n\n{TABLE}\n,,,,\n".encode("cp1252"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        TABLE.replace(",", "\t").upper().encode(),
        TABLE.replace("7.05", '"7,05"').replace("-", "\N{MINUS SIGN}").replace("yes", " TRUE ").encode(),
        TABLE.replace("recording_id", '"Recording ID"').replace("\n", ",\n").encode(),
        (TABLE + TABLE.splitlines()[0]).encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(data):
    (birth,) = read_births(data)
    assert (birth.recording_id, birth.context) == (ID, {"meconium": True})
    assert birth.outcome == {"ph": 7.05, "base_excess_mmol_l": -12.5, "apgar_5min": 6}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("", "no line names the columns"),
        (TABLE.splitlines()[0], "line 1: no row follows"),
        (TABLE.replace("meconium", "SECRET"), "line 1, column 5"),
        (TABLE.replace("meconium", "pH"), "ph is there twice"),
        (TABLE.replace(ID, "SECRET"), "line 2, recording_id"),
        (TABLE.replace(ID, ""), "line 2: it needs a recording_id"),
        (TABLE.replace("7.05", "SECRET"), "line 2, ph"),
        (TABLE.replace("7.05", "705"), "line 2, ph"),
        (TABLE.replace("7.05", "7,05"), "line 2, column 6"),
        (TABLE.replace(",6,", ","), "line 2: it has 4 cells"),
        (TABLE + f"{ID},7,,,\n" * MAX_ROWS, "at most 1,000 rows"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_table_is_refused_by_place_without_quoting_it(table, cause):
    with pytest.raises(CtgError, match=cause) as refusal:
        read_births(table.encode())
    assert "secret" not in str(refusal.value).lower()


@given(st.integers(0, len(TABLE)), st.binary(max_size=6))
def test_damage_gives_valid_births_or_our_own_error(place, damage):
    with contextlib.suppress(CtgError):
        births = read_births(TABLE[:place].encode() + damage + TABLE[place:].encode())
        assert all(birth.recording_id == ID and 6.3 <= birth.outcome.get("ph", 7) <= 7.8 for birth in births)
