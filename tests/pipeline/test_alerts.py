from datetime import UTC, datetime, timedelta

import pytest

import ctgcad
from ctgcad.alerting import Episodes
from ctgcad.assessment import Risk
from ctgcad.simulator import simulate
from lambdas.shared.runtime import HandlerError
from tests.pipeline.ward import chunks_of, queue_event

CALM = simulate("normal", duration_s=1800, seed=1)
BRADYCARDIA = simulate("bradycardia", duration_s=2700, seed=1)
CATEGORIES = {"n": "normal", "s": "suspicious", "P": "pathological", "?": "uninterpretable"}
RISKS = {"l": Risk(probability=0.1), "H": Risk(probability=0.6, high=True), "?": Risk(probability=None)}


@pytest.fixture(scope="module")
def replay():
    """Feeds the rules one assessment a minute; gives the minutes of each raising and clearing."""
    calm = ctgcad.assess(CALM).model_copy(update={"risk": RISKS["l"]})

    def changes(minutes, change_for):
        episodes, found = Episodes(), []
        for minute, mark in enumerate(minutes):
            assessment = calm.model_copy(update={"duration_s": minute * 60.0, **change_for(calm, mark)})
            episodes = Episodes.model_validate_json(episodes.model_dump_json())
            found += [(minute, change.text is not None) for change in episodes.advance([assessment] * 2)]
        return found

    return changes


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        ("nnss", []),
        ("nPPP", [(1, True)]),
        ("P" + "n" * 15 + "P", [(0, True)]),
        ("P" + "n" * 16 + "P", [(0, True), (16, False), (17, True)]),
        ("P" + "?" * 40 + "P", [(0, True)]),
        ("P" + "n" * 10 + "?" + "n" * 10, [(0, True)]),
    ],
)
def test_a_pathological_episode_alerts_once_and_silence_never_ends_it(replay, minutes, expected):
    def categorised(calm, mark):
        return {"figo": calm.figo.model_copy(update={"category": CATEGORIES[mark]})}

    assert replay(minutes, categorised) == expected


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        ("H" * 5, []),
        ("H" * 6, [(5, True)]),
        ("H" * 4 + "l" + "H" * 4, []),
        ("H" * 5 + "?" * 10, []),
        ("H" * 5 + "?" * 10 + "H", []),
    ],
)
def test_high_risk_must_last_five_minutes_with_no_break(replay, minutes, expected):
    assert replay(minutes, lambda _, mark: {"risk": RISKS[mark]}) == expected


@pytest.mark.parametrize(
    ("lost_for_s", "usable", "is_raised"),
    [(299, 0.5, False), (300, 0.5, True), (0, 0.25, False), (0, 0.24, True)],
)
def test_signal_loss_must_last_or_be_most_of_ten_minutes(replay, lost_for_s, usable, is_raised):
    def with_loss(calm, mark):
        loss = {"signal_lost_for_s": lost_for_s, "recent_usable_fraction": usable}
        poor = calm.figo.findings[0].model_copy(update={"code": "signal_poor", "category": "uninterpretable"})
        figo = calm.figo.model_copy(update={"findings": [poor]})
        return {"quality": calm.quality.model_copy(update=loss), "figo": figo} if mark == "L" else {}

    assert replay("." * 10 + "L", with_loss) == [(10, True)] * is_raised


def kinds(ward):
    return [page["kind"] for page in ward.pages()]


def test_replayed_records_page_once(ward):
    chunks = chunks_of(BRADYCARDIA, ends=False, bed="<b>4</b>", is_simulated=True)
    for chunk in chunks * 2:
        ward.send(chunk)
    [page] = [page for page in ward.pages() if page["kind"] == "pathological"]
    assert (page["bed"], page["hospital_id"], page["is_simulated"]) == ("<b>4</b>", ward.id, True)
    assert "Not a certified medical device" in page["notice"]
    assert chunks[0].header.patient not in str(page)


@pytest.mark.parametrize(
    "age", [{"is_history": True}, {"recorded_at": datetime.now(UTC) - timedelta(hours=3)}]
)
def test_history_pages_nobody(ward, age):
    chunks = chunks_of(BRADYCARDIA, ends=False, **age)
    ward.send(*chunks)
    ward.tick()
    assert ward.current(chunks)[0].figo.category == "pathological"
    assert kinds(ward) == []


def test_an_alert_that_sns_refused_is_sent_later(ward):
    topic = ward.environment["ALERT_TOPIC_ARN"]
    ward.reconfigure(ALERT_TOPIC_ARN=topic + "-gone")
    ward.convert(ward.stream_event(chunks_of(BRADYCARDIA, ends=False)))
    ward.denoise(queue_event(ward.take("denoise")))
    assert ward.assess(queue_event(ward.take("assess")))["batchItemFailures"]
    with pytest.raises(HandlerError):
        ward.watch({})
    ward.reconfigure(ALERT_TOPIC_ARN=topic)
    ward.tick()
    assert kinds(ward) == ["pathological"]


def test_an_alert_outlives_its_recording_until_it_is_acknowledged(ward):
    ward.send(*chunks_of(BRADYCARDIA))
    ward.tick()
    assert ward.db.execute("UPDATE alerts SET acknowledged_at = now() WHERE cleared_at IS NULL").rowcount == 1
    ward.tick()
    assert not ward.db.execute("SELECT FROM alerts WHERE cleared_at IS NULL").fetchall()
