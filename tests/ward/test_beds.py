"""Which beds the ward shows, and in what order."""

import numpy as np

from ctgcad.cloud.database import silence
from tests.ward.hospital import LOST_AFTER_COLLAPSE, figo, finding, labour, twins


def beds_of(hospital):
    return [(bed["recording"]["bed"], bed["concern"]) for bed in hospital.get("/v1/beds")["beds"]]


def test_beds_are_sorted_by_concern_and_then_by_label(hospital):
    hospital.admit(labour("normal"), "10")
    hospital.admit(labour("normal"), "2")
    hospital.admit(labour("normal"), "ended", ends=True)
    hospital.admit(labour("normal", 4), "new")
    hospital.admit(labour("normal"), "silent", age_s=200)
    hospital.admit(labour("late-decelerations", 25), "late")
    hospital.admit(labour("signal-loss"), "lost")
    hospital.admit(labour("bradycardia", 36), "slow")
    hospital.admit(labour("bradycardia", 36), "back-loaded", is_history=True)
    hospital.admit(labour("normal"), "long gone", ends=True, age_s=7200)
    hospital.db.execute("UPDATE assessments SET body = jsonb_set(body::jsonb, '{risk,high}', 'false')::json")
    assert beds_of(hospital) == [
        ("slow", "pathological"),
        ("lost", "unmonitored"),
        ("silent", "unmonitored"),
        ("late", "suspicious"),
        ("new", "starting"),
        ("2", "normal"),
        ("10", "normal"),
        ("ended", "ended"),
    ]


def test_a_bed_is_sorted_by_the_graver_of_figo_and_the_hospitals_guideline(hospital):
    hospital.guideline = "nice"
    ids = {bed: hospital.admit(labour("normal", 20), bed) for bed in "1234"}
    hospital.rewrite(ids["4"], figo=LOST_AFTER_COLLAPSE)
    hospital.rewrite(ids["2"], figo=figo("suspicious", finding("suspicious", "Repetitive decelerations.")))
    red = {"category": "pathological", "severity": "pathological", "reasons": ["Red."]}
    hospital.rewrite(ids["3"], guideline={"name": "nice", "title": "NICE NG229"} | red)
    assert beds_of(hospital) == [
        ("4", "pathological"),
        ("3", "pathological"),
        ("2", "suspicious"),
        ("1", "normal"),
    ]
    shown = hospital.get("/v1/beds")["beds"][2]["fetuses"][0]["guideline"]
    assert (shown["name"], shown["category"]) == ("nice", "normal")


def test_high_risk_lifts_a_normal_trace(hospital):
    hospital.admit(labour("signal-loss"), "1")
    risky = hospital.admit(labour("normal"), "2")
    hospital.db.execute(
        "UPDATE assessments SET body = jsonb_set(body::jsonb, '{risk,high}', 'true')::json"
        " WHERE recording_id = %s",
        [risky],
    )
    assert beds_of(hospital) == [("2", "high_risk"), ("1", "unmonitored")]


def test_a_pathological_bed_stays_first_when_it_falls_silent(hospital):
    hospital.admit(labour("signal-loss"), "1")
    hospital.admit(labour("bradycardia", 36), "2", age_s=600)
    first = hospital.get("/v1/beds")["beds"][0]
    assert (first["recording"]["bed"], first["concern"], first["is_current"]) == ("2", "pathological", False)


def test_an_urgent_alert_of_any_kind_or_a_danger_last_seen_is_never_below_a_calm_bed(hospital):
    ids = {bed: hospital.admit(labour("normal", 20), bed, ends=bed == "6") for bed in "123456"}
    hospital.alert(ids["2"], "new_fault", "technical")
    hospital.alert(ids["3"], "new_doubt", "review")
    for bed in "46":
        hospital.alert(ids[bed], "new_fault", "technical")
        hospital.alert(ids[bed], "new_danger", "urgent")
    hospital.rewrite(ids["5"], figo=LOST_AFTER_COLLAPSE)
    beds = hospital.get("/v1/beds")["beds"]
    assert [(bed["recording"]["bed"], bed["concern"], bed["priority"]) for bed in beds] == [
        ("4", "pathological", "urgent"),
        ("5", "pathological", None),
        ("6", "ended", "urgent"),
        ("3", "suspicious", "review"),
        ("1", "normal", None),
        ("2", "normal", "technical"),
    ]
    assert "65 bpm" in beds[1]["fetuses"][0]["danger_last_seen"]


def test_arriving_samples_do_not_make_a_stalled_assessment_current(hospital):
    hospital.admit(labour("normal"))
    hospital.db.execute("UPDATE assessments SET recorded_at = now() - interval '10 minutes'")
    (bed,) = hospital.get("/v1/beds")["beds"]
    assert (bed["concern"], bed["is_current"]) == ("unmonitored", False)
    assert bed["recording"]["data_age_s"] < 600 <= bed["assessment_age_s"]


def test_a_bed_with_no_assessment_is_still_shown(hospital):
    hospital.admit(labour("normal"), None)
    hospital.db.execute("DELETE FROM assessments")
    (bed,) = hospital.get("/v1/beds")["beds"]
    assert (bed["concern"], bed["fetuses"], set(bed["strip"])) == ("unmonitored", [], {"fhr", "uc"})


def test_the_last_patient_leaves_her_bed_once_her_alerts_are_seen(hospital):
    hospital.admit(labour("bradycardia", 36), "1", ends=True, age_s=300)
    hospital.admit(labour("normal"), "1")
    assert beds_of(hospital) == [("1", "ended"), ("1", "normal")]
    for alert in hospital.get("/v1/beds")["alerts"]:
        hospital.call("POST", f"/v1/alerts/{alert['alert_id']}/acknowledgement", {})
    assert beds_of(hospital) == [("1", "normal")]


def test_two_live_recordings_under_one_label_are_both_shown(hospital):
    hospital.admit(labour("normal"), "1", age_s=5)
    hospital.admit(labour("normal"), "1")
    assert beds_of(hospital) == [("1", "normal")] * 2


def test_twins_share_a_bed_and_the_worse_decides(hospital):
    recording = twins()
    hospital.admit(recording)
    (bed,) = hospital.get("/v1/beds")["beds"]
    assert [fetus["figo"]["category"] for fetus in bed["fetuses"]] == ["normal", "pathological"]
    assert bed["concern"] == "pathological"
    assert (bed["strip"]["fhr2"]["start_s"], bed["strip"]["fhr2"]["step_s"]) == (900, 2)
    np.testing.assert_array_equal(np.array(bed["strip"]["fhr2"]["values"], float), recording.fhr2[3600::8])


def test_a_silent_agent_is_reported(hospital):
    assert hospital.get("/v1/beds")["agent"] is None
    hospital.db.execute(
        "INSERT INTO agents (heard_at, agent_version, backlog_records, unreadable_files)"
        " VALUES (now() - interval '9 minutes', '1', 0, 2)"
    )
    silence.update_silence_alerts(hospital.db)
    ward = hospital.get("/v1/beds")
    assert ward["agent"]["is_silent"] and ward["agent"]["unreadable_files"] == 2
    assert [alert["kind"] for alert in ward["alerts"]] == ["agent_silent"]
