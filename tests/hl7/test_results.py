"""What the cloud is told of a birth, from messages over a real socket."""

import itertools
import time

import pytest

from onprem_agent.admin.status import read_status
from onprem_agent.hl7.forgetting import HELD_S, KEPT_S
from tests.agent.ward import HEADER, Labour
from tests.hl7.messages import (
    APGAR_5,
    BASE_EXCESS,
    BIRTH_MODE,
    BIRTH_TIME,
    PH,
    VENOUS_PH,
    WEEKS,
    adt,
    baby,
    message,
    obx,
    oru,
    pid,
    stamp,
)

T = int(time.time()) // 3600 * 3600 - 5 * 86400 + 1800


@pytest.fixture
def ward(site):
    site.start().send(adt("A01", T - 3600, "71", "LW^3"), adt("A01", T - 3600, "72", "LW^4"))
    return site


def withheld(site):
    return [each.cause for each in read_status(site.config).hl7.withheld_results]


def gas(patient, value, status="F", after_s=0, **options):
    return oru(T, patient, obx(PH, value, status=status), sent_s=T + after_s, **options)


def test_a_result_days_after_her_discharge_keeps_the_time_of_the_sample(ward):
    result = obx(PH, "7.08", f14=stamp(T + 3 * 86400))
    ward.send(adt("A03", T + 86400, "71", "LW^3"), oru(T, "71", result, sent_s=T + 3 * 86400, location="PN"))
    [told] = ward.statements("result", "71")
    assert (told.outcome.ph, told.at.timestamp(), told.fetus) == (7.08, T, None)


def test_a_result_waits_in_the_hospital_until_her_trace_begins(site):
    site.start().send(oru(time.time(), "71", obx(WEEKS, "36"), obx(PH, "7.08")))
    site.agent.hl7.tidy()
    assert (site.statements("result"), read_status(site.config).hl7.held_results) == ([], 2)
    (site.exports / "Room 3").mkdir()
    (site.exports / "Room 3/71.csv").write_bytes(HEADER + Labour(0, time.time() - 60).rows(0, 240))
    for _ in range(20):
        site.agent.watchers[0].step()
    site.agent.hl7.tidy()
    assert site.outcomes("71") == {1: {"ph": 7.08}}
    assert [each.context.gestational_weeks for each in site.statements("context", "71")] == [36]


def test_another_wards_results_are_not_kept(ward):
    before = ward.stored_rows()
    ward.send(gas("80", "7.1", location="ICU"), oru(T, "81", obx(WEEKS, "20"), location="CLINIC"))
    assert ward.stored_rows() == before
    ward.send(oru(T, "71", obx(WEEKS, "39"), location="TRIAGE"))
    assert 39 in [each.context.gestational_weeks for each in ward.statements("context", "71")]


@pytest.mark.parametrize("is_late", [False, True])
def test_a_result_under_the_baby_reaches_the_mother(ward, is_late):
    messages = [
        adt("A01", T + 300, baby("B1", T - 120, "71"), "NICU^1"),
        gas(baby("B1", T - 120), "7.01", location="NICU^1"),
    ]
    ward.send(*reversed(messages) if is_late else messages)
    assert (ward.outcomes("71"), ward.outcomes("B1")) == ({1: {"ph": 7.01}}, {})
    assert [each.at.timestamp() for each in ward.statements("birth", "71")] == [T - 120]


def test_a_baby_that_was_given_to_the_wrong_mother_takes_its_results_along(ward):
    ward.send(gas(baby("B1", T, "71"), "7.01"), adt("A08", T + 600, baby("B1", T, "72")))
    assert (ward.outcomes("71"), ward.outcomes("72")) == ({}, {1: {"ph": 7.01}})


@pytest.mark.parametrize("event", ["A40", "A47"])
def test_a_correction_follows_her_new_identifier(ward, event):
    ward.send(gas("71", "7.31"), message(f"ADT^{event}", T + 60, pid("90"), "MRG|71"))
    assert (ward.outcomes("71"), ward.outcomes("90")) == ({}, {1: {"ph": 7.31}})
    ward.send(gas("90", "7.13", "C", 120))
    assert ward.outcomes("90") == {1: {"ph": 7.13}}


def test_a_babys_new_identifier_does_not_make_twins(ward):
    ward.send(gas(baby("B1", T, "71"), "7.01"), message("ADT^A40", T + 60, baby("B2", T), "MRG|B1"))
    ward.send(oru(T, baby("B2", T), obx(APGAR_5, "6"), order="L2"))
    assert (ward.outcomes("71"), ward.statements("merge")) == ({1: {"ph": 7.01, "apgar_5min": 6}}, [])


def test_twins_keep_their_own_results_and_are_given_no_trace(ward):
    ward.send(gas(baby("B2", T + 300, "71", 2), "7.02", order="L2"), gas(baby("B1", T, "71", 1), "7.25"))
    assert ward.outcomes("71") == {1: {"ph": 7.25}, 2: {"ph": 7.02}}
    assert {(each.baby_count, each.fetus) for each in ward.statements("result")} == {(2, None)}


def test_twins_under_the_mother_are_told_apart_by_their_codes(site):
    site.start(codes={f"PH{order}": {"means": "ph", "birth_order": order} for order in (1, 2)})
    site.send(adt("A01", T, "71", "LW^3"), oru(T, "71", obx("PH1", "7.25"), obx("PH2", "7.02")))
    assert site.outcomes("71") == {1: {"ph": 7.25}, 2: {"ph": 7.02}}


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (gas("71", "7.25"), gas("71", "7.02", order="L2"), "different values"),
        (gas("71", "7.25"), adt("A01", T, baby("B2", T, "71", 2), "LW^3"), "no birth order"),
        (gas(baby("B1", T, "71"), "7.25"), gas(baby("B2", T, "71"), "7.02", order="L2"), "no birth order"),
        (gas(baby("B1", T, "71", 1), "7.25"), gas(baby("B2", T, "71", 1), "7.02"), "same birth order"),
        (gas("71", "7.25"), oru(T, "71", obx(VENOUS_PH, "7.10"), order="L2"), "exchanged"),
    ],
)
def test_a_result_that_becomes_doubtful_is_taken_back_and_listed(ward, first, second, cause):
    ward.send(first)
    assert ward.outcomes("71") == {1: {"ph": 7.25}}
    ward.send(second)
    assert ward.outcomes("71") == {}
    assert cause in withheld(ward)[0]


def test_exchanged_samples_are_released_by_their_correction(ward):
    ward.send(oru(T, "71", obx(PH, "7.3"), obx(VENOUS_PH, "7.1"), obx(BASE_EXCESS, "-2"), obx(APGAR_5, "8")))
    assert ward.outcomes("71") == {1: {"apgar_5min": 8}}
    corrections = [obx(*each, status="C") for each in ((PH, "7.1"), (VENOUS_PH, "7.3"), (BASE_EXCESS, "-9"))]
    ward.send(oru(T, "71", *corrections, sent_s=T + 60))
    assert ward.outcomes("71") == {1: {"ph": 7.1, "base_excess_mmol_l": -9, "apgar_5min": 8}}
    assert withheld(ward) == []


@pytest.mark.parametrize(
    ("versions", "expected"),
    [
        ([("7.30", "P"), ("7.31", "F"), ("7.13", "C")], 7.13),
        ([("7.31", "F"), ("7.13", "C"), ("7.14", "C")], 7.14),
        ([("7.31", "F"), ("7.13", "C"), ("7.13", "W")], None),
        ([("7.31", "F"), ("", "D")], None),
        ([("7.31", "F"), ('""', "F")], None),
        ([("7.31", "F"), ("7.31", "D"), ("7.13", "F")], 7.13),
        ([("7.31", "F"), ("7.13", "C"), ("7.31", "F")], 7.13),
        ([("7.31", "F"), ("7.31", "W"), ("7.31", "F")], None),
        ([("7.31", "F"), ("7.13", "C"), ("7.13", "W"), ("7.31", "F")], None),
    ],
)
def test_corrections_and_withdrawals_win_in_any_order(site, versions, expected):
    site.start()
    for number, order in enumerate(itertools.permutations(enumerate(versions))):
        site.send(adt("A01", T, f"M{number}", f"LW^{number}"))
        site.send(*(gas(f"M{number}", value, status, 60 * step) for step, (value, status) in order))
        assert site.outcomes(f"M{number}") == ({1: {"ph": expected}} if expected else {}), order


def test_a_cancelled_order_or_an_unreadable_correction_withdraws(ward):
    ward.send(gas("71", "7.31"), gas("72", "7.31", order="L2"), oru(T, "71", sent_s=T + 60, f25="X"))
    ward.send(gas("72", "71.3", "C", 60, order="L2"), expect="AE")
    assert ward.statements("result") == []


def test_the_mode_of_birth_waits_for_its_time(ward):
    ward.send(oru(T + 3000, "71", obx(BIRTH_MODE, "forceps", kind="ST")))
    assert ward.statements("birth") == []
    ward.send(oru(T + 3600, "71", obx(BIRTH_TIME, stamp(T)[8:], kind="TM"), order="L2"))
    births = {(each.at.timestamp(), each.mode) for each in ward.statements("birth", "71")}
    assert births == {(T, None), (T, "instrumental")}


def test_what_is_kept_expires_and_a_later_withdrawal_still_counts(ward, monkeypatch):
    def rows_after(seconds):
        monkeypatch.setattr(time, "time", lambda: started_s + seconds)
        monkeypatch.setattr(time, "monotonic", lambda: ticks_s + seconds)
        ward.agent.expire_if_due()
        return "".join(row for row in ward.stored_rows() if '"hl7_' in row and "hl7_version" not in row)

    ward.send(gas("80", "7.211"), gas("71", "7.311"), adt("A01", T, baby("B2", T, "72"), "LW^4"))
    started_s, ticks_s = time.time(), time.monotonic()
    assert "7.211" in rows_after(HELD_S - 3600)
    assert ("7.211" in rows_after(HELD_S + 60), "7.311" in rows_after(HELD_S + 60)) == (False, True)
    assert (rows_after(KEPT_S + 60), ward.outcomes("71")) == ("", {1: {"ph": 7.311}})
    ward.send(gas("71", "", "W", 60))
    assert ward.outcomes("71") == {}
