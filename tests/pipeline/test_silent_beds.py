"""The alerts for missing data. Time passes by moving the stored times back."""

from datetime import UTC, datetime, timedelta

import ctgcad
from ctgcad.alerting import danger_last_seen
from ctgcad.cloud import wire
from ctgcad.cloud.database.alerts import raise_alert
from ctgcad.simulator import simulate
from tests.pipeline.ward import chunks_of, queue_event

CALM = simulate("normal", duration_s=1800, seed=1)
COLLAPSE = simulate("bradycardia", duration_s=36 * 60, seed=0)


def heartbeat():
    return wire.Heartbeat(sent_at=datetime.now(UTC), agent_version="1", backlog_records=0, unreadable_files=0)


def admit(ward, recording, bed, **header):
    """Sends all but the last minute, which it returns."""
    first, rest = chunks_of(recording, size=recording.sample_count - 240, ends=False, bed=bed, **header)
    ward.send(heartbeat(), first)
    ward.pages()
    return rest


def wait(ward, minutes, *, is_agent_alive=True):
    """The pages of two runs of watch, after that long with no samples."""
    by = {"by": timedelta(minutes=minutes)}
    for statement in (
        "UPDATE recordings SET recorded_at = recorded_at - %(by)s, changed_at = changed_at - %(by)s",
        "UPDATE alerts SET raised_at = raised_at - %(by)s",
        "UPDATE agents SET heard_at = heard_at - %(by)s",
    ):
        ward.db.execute(statement, by)
    if is_agent_alive:
        ward.send(heartbeat())
    ward.tick()
    ward.tick()
    return ward.pages()


def told(pages):
    return [(page["kind"], page["priority"], page["bed"]) for page in pages]


def test_a_silent_agent_pages_once_for_all_its_beds_and_a_silent_bed_for_itself(ward):
    rests = [admit(ward, CALM, bed) for bed in "12"]
    assert wait(ward, 0) == []
    assert told(wait(ward, 6, is_agent_alive=False)) == [("agent_silent", "technical", None)]
    ward.send(rests[0])
    assert told(wait(ward, 0)) == [("bed_silent", "technical", "2")]
    ward.send(rests[1])
    ward.tick()
    assert ward.open_alerts("kind") == []


def test_silence_after_a_collapse_is_urgent_at_two_minutes_and_says_what_was_seen(ward):
    admit(ward, CALM, "1")
    rest = admit(ward, COLLAPSE, "2")
    assert wait(ward, 1.5) == []
    [page] = pages = wait(ward, 0.6)
    assert told(pages) == [("bed_silent", "urgent", "2")]
    assert page["text"].startswith("No data for 2 minutes.")
    assert page["text"].endswith(f"Last seen: {danger_last_seen(ward.current([rest])[0])}")
    assert told(wait(ward, 3)) == [("bed_silent", "technical", "1")]
    ward.send(rest)
    ward.tick()
    assert ("bed_silent", "2") not in ward.open_alerts("kind, bed")


def test_a_slow_clock_is_not_taken_for_silence(ward):
    admit(ward, COLLAPSE, "1", recorded_at=datetime.now(UTC) - timedelta(minutes=3))
    assert wait(ward, 0.5) == []


def test_silence_escalates_once_an_urgent_alert_is_open_and_then_outlives_the_recording(ward):
    rest = admit(ward, CALM, "1")
    [technical] = wait(ward, 6)
    raise_alert(ward.db, "high_risk", "urgent", "It is high.", recording_id=rest.header.recording_id, fetus=1)
    [urgent] = (page for page in wait(ward, 1) if page["kind"] == "bed_silent")
    assert (urgent["priority"], urgent["replaces_alert_id"]) == ("urgent", technical["alert_id"])
    assert urgent["text"].endswith("It is high.")
    ward.db.execute("UPDATE recordings SET closed_at_sample = end_sample")
    assert wait(ward, 1) == []
    assert ("bed_silent",) in ward.open_alerts("kind")


def test_a_silent_agents_one_alert_names_the_beds_in_danger(ward):
    for bed, recording in (("10", COLLAPSE), ("3", CALM), ("9", COLLAPSE)):
        admit(ward, recording, bed)
    assert wait(ward, 2.5, is_agent_alive=False) == []
    [page] = pages = wait(ward, 1, is_agent_alive=False)
    assert told(pages) == [("agent_silent", "urgent", None)]
    assert page["text"].startswith("Beds last seen in danger: 9, 10.")
    assert wait(ward, 40, is_agent_alive=False) == []
    assert ("agent_silent", "urgent") in ward.open_alerts("kind, priority")


def test_a_bed_that_never_had_a_heart_rate_is_not_missed_unless_samples_wait_to_be_read(ward):
    nothing = ctgcad.Recording.from_channels("", [0] * 720)
    admit(ward, nothing, "unused")
    unread = admit(ward, nothing, "unread")
    ward.db.execute(
        "UPDATE assessments SET body = jsonb_set(body::jsonb, '{quality,has_had_heart_rate}', 'false')::json"
    )
    ward.convert(ward.stream_event([unread]))
    ward.denoise(queue_event(ward.take("denoise")))
    ward.db.execute("UPDATE recordings SET recorded_at = now() - interval '6 min'")
    ward.watch({})
    assert told(ward.pages()) == [("bed_silent", "technical", "unread")]
