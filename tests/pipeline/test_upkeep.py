"""Erase, redrive, rebuild and migrate."""

import io
import json

import boto3
import pytest
from botocore.stub import Stubber

from ctgcad import Outcome
from ctgcad.cloud import quarantine
from ctgcad.cloud.database import clinical
from ctgcad.cloud.messages import Erased, Erasure
from ctgcad.simulator import simulate
from ctgcad_cli.local.host.postgres import ADMINISTRATOR, PORT, Postgres
from ctgcad_cli.operations import invoking, redrive
from ctgcad_cli.operations.resources import find_hospital
from lambdas import migrate
from tests.pipeline.ward import chunks_of, pseudonym, queue_event

LABOUR = simulate("bradycardia", duration_s=2400, seed=5)


def erase(ward, patient):
    return Erased(**ward.erase(Erasure(patient=patient, actor="operator", reason="ticket 4").model_dump()))


def fail_batch(ward, records):
    """What Lambda writes to its failure destination."""
    body = json.dumps({"payload": json.dumps(ward.stream_event(records))})
    key = quarantine.FAILED_BATCH_PREFIX + pseudonym()
    ward.s3.put_object(Bucket=ward.buckets["quarantine"], Key=key, Body=body)


def all_versions(ward):
    return [
        (
            version["Key"],
            ward.s3.get_object(Bucket=bucket, Key=version["Key"], VersionId=version["VersionId"])[
                "Body"
            ].read(),
        )
        for bucket in ward.buckets.values()
        for version in ward.s3.list_object_versions(Bucket=bucket).get("Versions", [])
    ]


def test_erasure_leaves_nothing_of_her_and_all_of_the_others(ward):
    hers, other = chunks_of(LABOUR, size=4800), chunks_of(LABOUR, size=4800)
    patient, recording_id = hers[0].header.patient, hers[0].header.recording_id
    ward.send(*other)
    ward.tick()
    others_keys = {key for key, _ in all_versions(ward)}
    others_rows = ward.row_counts()

    ward.send(hers[0])
    assert "still being monitored" in erase(ward, patient).refused_because
    ward.send(hers[1])
    clinical.save_outcome(ward.db, recording_id, 1, Outcome(ph=6.91))
    ward.tick()
    ward.tick()
    fail_batch(ward, [hers[0], other[0]])
    ward.s3.put_object(Bucket=ward.buckets["inbox"], Key=f"{patient}/old.csv", Body=b"unreadable")
    assert any(b"6.91" in body for key, body in all_versions(ward) if "manifest" in key)

    assert erase(ward, patient).recording_count == 1
    [(batch_key, batch)] = ward.objects("quarantine").items()
    assert sorted({key for key, _ in all_versions(ward)}) == sorted({*others_keys, batch_key})
    assert not any(b"6.91" in body for key, body in all_versions(ward) if "manifest" in key)
    assert ward.versions("quarantine") == [batch_key]
    [kept] = quarantine.Quarantined.parse(batch).records
    assert other[0].header.patient.encode() in quarantine.record_data(kept)
    assert ward.row_counts() == others_rows | {"audit_log": 2}
    entry = ward.db.execute("SELECT * FROM audit_log ORDER BY entry_id DESC").fetchone()
    assert (entry["actor"], entry["action"]) == ("operator", "erase")
    assert patient not in str(entry)


def test_a_message_that_outlives_an_erasure_does_not_bring_her_back(ward):
    chunks = chunks_of(LABOUR, size=9600)
    ward.send(*chunks)
    ward.convert(ward.stream_event(chunks))
    erase(ward, chunks[0].header.patient)
    ward.settle()
    assert all_versions(ward) == []
    assert ward.current(chunks) == []


def test_redrive_replays_what_failed_and_keeps_what_still_cannot_be_read(ward, monkeypatch, capsys):
    monkeypatch.setattr(redrive, "invoke", lambda session, function, event: ward.convert(event))
    ward.publish_resources()
    resources = find_hospital(ward.session, ward.id)
    chunks = chunks_of(LABOUR, size=4800)
    ward.convert(ward.stream_event([chunks[0], b"junk"]))
    [dead] = ward.take("denoise")
    ward.sqs.send_message(QueueUrl=ward.queues["dead"], MessageBody=dead)
    fail_batch(ward, chunks[1:])

    assert redrive.redrive_hospital(ward.session, resources, dry_run=True) == redrive.Redriven(1, 2, 0)
    assert ward.take("denoise") == []
    assert redrive.redrive_hospital(ward.session, resources, dry_run=False) == redrive.Redriven(1, 1, 1)
    ward.settle()
    [assessment] = ward.current(chunks)
    assert (assessment.duration_s, assessment.warnings) == (2400, list(LABOUR.warnings))
    assert "still cannot be decoded" in capsys.readouterr().err
    assert len(ward.objects("quarantine")) == 1


def test_rebuild_remakes_the_clean_archive_from_raw_alone(ward, run_ctgcad):
    ward.publish_resources()
    chunks = chunks_of(LABOUR, size=150, is_history=True)
    ward.send(*chunks)
    ward.tick()
    before = ward.objects("clean"), ward.objects("image"), ward.current(chunks)
    for bucket in ("clean", "image"):
        for key in ward.objects(bucket):
            ward.s3.delete_object(Bucket=ward.buckets[bucket], Key=key)
    ward.db.execute("DELETE FROM patients")

    done = run_ctgcad("rebuild", "--hospital", ward.id)
    assert (done.returncode, done.stdout) == (0, f"{ward.id}: queued 1 recordings\n")
    assert ward.denoise(queue_event(reversed(ward.take("denoise")))) == {"batchItemFailures": []}
    ward.tick()
    assert (ward.objects("clean"), ward.objects("image"), ward.current(chunks)) == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["erase", "Jane Doe", "--hospital", "x", "--reason", "r"], "must be a pseudonym"),
        (["erase", "a" * 32, "--hospital", "HOSPITAL", "--reason", "r"], "pass --yes"),
        (["rebuild", "--hospital", "nowhere"], "no hospital 'nowhere'"),
        (["pull", "folder", "--min-usable", "2"], "--min-usable"),
        (["no-such-command"], "no-such-command"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_2(ward, run_ctgcad, tmp_path, arguments, cause):
    ward.publish_resources()
    done = run_ctgcad(
        *[ward.id if each == "HOSPITAL" else each for each in arguments], cwd=tmp_path, input=""
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr


def test_deployment_migrates_and_deleting_the_stack_keeps_the_data():
    session = boto3.Session()
    secret = session.client("secretsmanager").create_secret(
        Name=pseudonym(), SecretString=json.dumps({"username": ADMINISTRATOR, "password": ""})
    )
    with Postgres() as server:
        address = {"DB_HOST": server.host, "DB_PORT": str(PORT), "DB_ROOT_CERTIFICATES": ""}
        handler = migrate.handler.bind(address | {"DB_SECRET_ARN": secret["ARN"]}, session)
        limits = {"ConnectionLimits": {"st-a": "7"}}
        answers = [
            handler({"RequestType": request, "ResourceProperties": {"Hospitals": hospitals, **limits}})
            for request, hospitals in (("Create", ["st-a"]), ("Update", ["st-a", "st-b"]), ("Delete", []))
        ]
        assert answers[0] == answers[1] == answers[2]
        with server.connect_as_superuser() as superuser:
            query = "SELECT rolname, rolconnlimit FROM pg_roles WHERE rolname ^@ 'hospital' AND rolcanlogin"
            assert dict(superuser.execute(query).fetchall()) == {"hospital_st_a": 7, "hospital_st_b": -1}


def test_a_command_waits_for_an_idle_function_to_wake(monkeypatch, capsys):
    session = boto3.Session()
    client = session.client("lambda")
    monkeypatch.setattr(session, "client", lambda *_, **__: client)
    monkeypatch.setattr(invoking, "_WAKING_PAUSE_S", 0)
    with Stubber(client) as aws:
        aws.add_client_error("invoke", "ResourceNotReadyException", http_status_code=502)
        aws.add_response("invoke", {"Payload": io.BytesIO(b'"done"')})
        assert invoking.invoke(session, "erase", {}) == "done"
    assert "erase has been idle" in capsys.readouterr().err
