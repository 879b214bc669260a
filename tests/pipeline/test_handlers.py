import base64
import json
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import wfdb

import ctgcad
from ctgcad.cloud.database import clinical
from ctgcad.cloud.messages import Work
from ctgcad.simulator import simulate
from lambdas.shared.runtime import HandlerError
from tests.pipeline.ward import chunks_of, pseudonym, queue_event

LABOUR = simulate("late-decelerations", duration_s=80 * 60, seed=3)


def analysed(chunks, recording=LABOUR, **changes):
    return ctgcad.assess_fetuses(replace(recording, recording_id=chunks[0].header.recording_id, **changes))


def test_order_and_repeats_change_neither_archive_nor_assessment(new_ward):
    chunks = chunks_of(LABOUR, size=3000)
    tidy, messy = new_ward(), new_ward()
    tidy.send(*chunks)
    for chunk in random.Random(1).sample(chunks * 2, 2 * len(chunks)):
        messy.send(chunk)
    assert tidy.current(chunks) == messy.current(chunks) == analysed(chunks)
    for bucket, prefix in (("raw", ""), ("clean", "records/"), ("image", "")):
        assert (
            list(tidy.objects(bucket, prefix).values()) == list(messy.objects(bucket, prefix).values()) != []
        )
    assert len(messy.s3.list_object_versions(Bucket=messy.buckets["raw"])["Versions"]) == len(chunks)


def test_a_live_update_reads_one_window_and_the_ending_reads_the_whole(ward):
    *live, last = chunks = chunks_of(LABOUR)
    ward.send(*live)
    [update] = ward.current(chunks)
    assert (update.assessed_from_s, update.duration_s) == ((75 - 64) * 60, 75 * 60)
    ward.send(last)
    assert ward.current(chunks)[0].assessed_from_s == 0


def test_an_ended_recording_keeps_an_assessment_a_minute_and_every_change(ward):
    *live, last = chunks_of(LABOUR.until(140), size=80)
    for chunk in live:
        ward.send(chunk)
    ward.db.execute("UPDATE assessments SET category = 'suspicious' WHERE duration_s = 100")
    ward.send(last)
    kept = ward.db.execute("SELECT duration_s FROM assessments ORDER BY revision")
    assert [row["duration_s"] for row in kept] == [20, 60, 100, 120, 140]


def test_a_chunk_that_has_not_arrived_is_said_and_keeps_the_recording_out_of_research(ward):
    chunks = chunks_of(LABOUR)
    ward.send(*chunks[:3], *chunks[4:])
    assert "has not arrived" in ward.current(chunks)[0].warnings[1]
    assert not ward.objects("clean", "research/")
    ward.send(chunks[3])
    assert ward.current(chunks) == analysed(chunks)
    assert ward.objects("clean", "research/")


def test_wfdb_reads_the_clean_record(ward, tmp_path):
    lossy = simulate("signal-loss", duration_s=3600, seed=1)
    ward.send(*chunks_of(lossy, size=7200))
    for key, body in ward.objects("clean", "records/").items():
        (tmp_path / key.rpartition("/")[2]).write_bytes(body)
    record = wfdb.rdrecord(next(tmp_path.glob("*.hea")).with_suffix(""))
    signals = dict(zip(record.sig_name, record.p_signal.T, strict=True))
    assert record.fs == 4
    np.testing.assert_allclose(np.nan_to_num(signals["FHR"]), np.nan_to_num(lossy.fhr), atol=0.01)
    good = signals["QUALITY"] == 0
    assert 0.2 < good.mean() < 0.95
    np.testing.assert_allclose(signals["FHR_CLEAN"][good], lossy.fhr[good], atol=0.01)


def test_twins_are_stored_and_archived_apart(ward):
    twins = ctgcad.Recording.from_channels(
        "", LABOUR.fhr, LABOUR.uc, fhr2=simulate("normal", duration_s=4800, seed=9).fhr
    )
    chunks = chunks_of(twins, size=9600)
    ward.send(*chunks)
    assert [each.fetus for each in ward.current(chunks)] == [1, 2]
    assert ward.current(chunks) == analysed(chunks, twins)
    assert len(ward.objects("image")) == 2


def test_context_entered_later_is_assessed_even_if_its_message_is_lost(ward):
    chunks = chunks_of(LABOUR, size=9600)
    ward.send(*chunks)
    context = ctgcad.ClinicalContext(parity=0, gestational_weeks=42, meconium=True)
    clinical.save_context(ward.db, chunks[0].header.recording_id, context)
    ward.tick()
    assert ward.current(chunks) == analysed(chunks, context=context)
    assert not ward.db.execute("SELECT FROM recordings WHERE assessed_revision < revision").fetchall()


def test_with_the_endpoint_down_the_rules_still_alert_and_risk_follows_later(ward, endpoint):
    endpoint.is_down = True
    chunks, others = chunks_of(LABOUR, size=9600), chunks_of(LABOUR, size=9600, is_history=True)
    ward.send(*chunks, *others)
    [by_rules] = ward.current(chunks)
    assert (by_rules.figo.category, by_rules.risk.probability, by_rules.model) == ("pathological", None, None)
    assert "could not be reached" in by_rules.risk.withheld_because
    assert [page["kind"] for page in ward.pages()] == ["pathological"]
    assert len(endpoint.bodies) == 1

    endpoint.is_down = False
    ward.tick()
    assert ward.current(chunks) == analysed(chunks)
    assert ward.pages() == []


@pytest.mark.parametrize("is_down", [False, True])
def test_the_hospitals_guideline_is_stored_with_or_without_the_endpoint(ward, endpoint, is_down):
    ward.reconfigure(GUIDELINE="nichd")
    endpoint.is_down = is_down
    chunks = chunks_of(LABOUR, size=9600, is_history=True)
    ward.send(*chunks)
    [stored] = ward.current(chunks)
    assert (stored.guideline.name, stored.model is None) == ("nichd", is_down)
    assert stored.guideline == ctgcad.assess(LABOUR, guideline="nichd").guideline


def test_an_undecodable_record_is_set_aside_whole_and_the_rest_go_on(ward):
    chunks = chunks_of(LABOUR, size=9600)
    ward.send(chunks[0], b"\xffnot ours", chunks[1])
    [held] = map(json.loads, ward.objects("quarantine").values())
    assert base64.b64decode(held["record"]["kinesis"]["data"]) == b"\xffnot ours"
    assert held["cause"] == "the first line is not JSON"
    assert ward.current(chunks) == analysed(chunks)


def test_a_failed_write_is_reported_from_that_record_on(ward):
    chunks = chunks_of(LABOUR, size=9600)
    ward.reconfigure(QUARANTINE_BUCKET="no-such-bucket")
    answer = ward.convert(ward.stream_event([chunks[0], b"junk", chunks[1]]))
    assert answer == {"batchItemFailures": [{"itemIdentifier": "1"}]}
    ward.settle()
    assert ward.current(chunks)[0].duration_s == 2400


def test_another_hospitals_stream_and_objects_are_refused(new_ward):
    north, south = new_ward(), new_ward()
    chunks = chunks_of(LABOUR, size=19200)
    with pytest.raises(HandlerError, match="ForeignStreamError"):
        north.convert(south.stream_event(chunks))
    south.convert(south.stream_event(chunks))
    north.reconfigure(RAW_BUCKET=south.buckets["raw"])
    assert north.denoise(queue_event(south.take("denoise")))["batchItemFailures"]
    assert not north.objects("raw")
    assert not north.db.execute("SELECT FROM recordings").fetchall()


def test_a_bad_message_fails_alone_and_is_not_quoted_in_the_log(ward, caplog):
    bodies = [
        '{"kind": "work", "recording_id": "Jane Doe"}',
        Work(recording_id=pseudonym()).model_dump_json(),
    ]
    assert ward.denoise(queue_event(bodies)) == {"batchItemFailures": [{"itemIdentifier": "0"}]}
    [logged] = [vars(record) for record in caplog.records if record.name == "ctgcad"]
    assert "ValidationError" in logged["cause"]
    assert "Jane" not in str(logged)


def test_an_abandoned_recording_is_ended_and_reopens_when_more_comes(ward):
    chunks = chunks_of(LABOUR, size=9000, ends=False)
    ward.send(*chunks[:2])
    ward.db.execute("UPDATE recordings SET changed_at = %s", [datetime.now(UTC) - timedelta(hours=13)])
    ward.tick()
    assert ward.current(chunks) == analysed(chunks, LABOUR.until(4500))
    ward.send(chunks[2])
    assert ward.current(chunks)[0].assessed_from_s > 0
