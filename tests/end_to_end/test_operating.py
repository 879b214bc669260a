"""The operator's and the researcher's commands, against the running platform."""

import json
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from botocore.exceptions import ClientError

from ctgcad.assessing import assess_fetuses
from ctgcad.cloud.database import research
from ctgcad.simulator import simulate
from ctgcad_cli.local.aws.account import AwsCaller
from ctgcad_cli.operations.doctor import Checkup
from ctgcad_cli.operations.redrive import redrive_hospital
from tests.end_to_end import traffic

LABOUR = replace(simulate("normal", duration_s=1500), recording_id="labour", warnings=())


@contextmanager
def refusing(platform, caller, service, about=""):
    def refuse(call, proceed):
        if (call.caller, call.service) == (caller, service) and about in call.params.get("Key", ""):
            raise ClientError({"Error": {"Code": "ServiceUnavailable"}}, call.operation)
        return proceed(call.params)

    platform.account.interceptors.append(refuse)
    yield
    platform.account.interceptors.remove(refuse)


def all_version_keys(platform, hospital):
    resources = hospital.resources
    buckets = (resources.raw_bucket, resources.clean_bucket, resources.image_bucket)
    return [key for bucket in buckets for key in traffic.version_keys(platform, bucket)]


def test_pull_fetches_a_finished_labour_with_the_outcome_entered_later(platform, south, operate, tmp_path):
    recording_id = traffic.stream(platform, south, LABOUR)
    traffic.stream(platform, south, LABOUR)
    entered = south.call_api("PUT", f"/v1/recordings/{recording_id}/outcomes/1", {"ph": 7.02})
    assert entered.status_code == 200
    platform.wait_until_idle()
    platform.run_schedules()

    result = operate("pull", tmp_path, "--ph-below", "7.05")

    assert result.returncode == 0, result.stderr
    (header,) = tmp_path.rglob("*.hea")
    record = wfdb.rdrecord(str(header.with_suffix("")))
    np.testing.assert_array_equal(np.nan_to_num(record.p_signal[:, 0]), np.nan_to_num(LABOUR.fhr))
    assert json.loads((tmp_path / "manifest.json").read_text())["records"][0]["outcome"]["ph"] == 7.02
    assert not any(recording_id.encode() in path.read_bytes() for path in tmp_path.rglob("*.*"))


def test_erase_removes_one_patient_from_every_store(platform, north, operate):
    patient = traffic.new_pseudonym()
    erased_id, kept_id = (
        traffic.stream(platform, north, LABOUR, patient),
        traffic.stream(platform, north, LABOUR),
    )
    # Makes a second version of each object.
    north.call_api("PUT", f"/v1/recordings/{erased_id}/context", {"parity": 1})
    platform.wait_until_idle()
    platform.run_schedules()
    with north.connect() as connection:
        research_id = research.research_id(connection, erased_id)
    before = all_version_keys(platform, north)
    hers = [key for key in before if erased_id in key or research_id in key]
    assert len(hers) > len(set(hers)) >= 6

    result = operate("erase", patient, "--hospital", north.id, "--reason", "ticket 12", "--yes")

    assert result.returncode == 0, result.stderr
    after = all_version_keys(platform, north)
    assert not set(hers) & set(after)
    assert [key for key in after if kept_id in key] == [key for key in before if kept_id in key]
    (manifest,) = traffic.objects(platform, north.resources.clean_bucket, f"{north.id}/manifest").values()
    assert research_id.encode() not in manifest
    assert north.call_api("GET", f"/v1/recordings/{erased_id}").status_code == 404
    with north.connect() as connection:
        entries = connection.execute("SELECT result FROM audit_log WHERE action = 'erase'").fetchall()
    assert any("ticket 12" in entry["result"] for entry in entries)


def test_redrive_replays_what_ran_out_of_retries_while_the_rest_went_on(platform, north, operate):
    ids = first_id, unconverted_id, unmerged_id, last_id = [traffic.new_pseudonym() for _ in range(4)]

    def assessed():
        return [
            each for each in ids if north.call_api("GET", f"/v1/recordings/{each}/fhir").status_code == 200
        ]

    with (
        refusing(platform, "convert", "s3", unconverted_id),
        refusing(platform, "denoise", "s3", unmerged_id),
    ):
        traffic.put_records(platform, north, *(traffic.whole_record(LABOUR, each) for each in ids))
        platform.wait_until_idle()
    assert assessed() == [first_id, last_id]

    result = operate("redrive", "--hospital", north.id)
    platform.wait_until_idle()

    assert result.returncode == 0, result.stderr
    for recording_id in ids:
        assert traffic.stored_assessments(north, recording_id, "labour") == assess_fetuses(
            LABOUR, guideline="figo"
        )
    assert traffic.objects(platform, north.resources.quarantine_bucket) == {}


def test_rebuild_remakes_the_clean_archive_from_raw(platform, south, operate):
    recording_id = traffic.stream(platform, south, LABOUR)
    bucket = south.resources.clean_bucket
    before = traffic.objects(platform, bucket, recording_id)
    for key in before:
        platform.account.session().client("s3").put_object(Bucket=bucket, Key=key, Body=b"spoilt")

    result = operate("rebuild", "--hospital", south.id, "--recording", recording_id)
    platform.wait_until_idle()

    assert result.returncode == 0, result.stderr
    assert len(before) == 2
    assert traffic.objects(platform, bucket, recording_id) == before


def test_doctor_passes_a_sound_deployment_pages_nobody_and_leaves_nothing(platform, south, operate, calls):
    traffic.subscribe_to_alerts(platform, south)
    before = all_version_keys(platform, south), traffic.get(south, "/v1/recordings")["recordings"]

    result = operate("doctor", "--hospital", south.id)

    assert result.returncode == 0, result.stdout + result.stderr
    verdicts = dict(line.split()[:2] for line in result.stdout.splitlines()[1:])
    stages = ["stream", "convert", "denoise", "assess", "endpoint", "erase", "alerts", "failures"]
    assert verdicts == dict.fromkeys(stages, "ok") | {"agent": "warning"}
    assert [call for call in calls if call.service == "sns"] == []
    assert {key for key in all_version_keys(platform, south) if "manifest" not in key} <= set(before[0])
    assert len(traffic.get(south, "/v1/recordings")["recordings"]) == len(before[1])


@pytest.mark.parametrize(
    ("caller", "service", "stage"),
    [("convert", "s3", "convert"), ("denoise", "s3", "denoise"), ("assess", "sagemaker-runtime", "endpoint")],
)
def test_doctor_names_the_stage_that_fails(platform, north, monkeypatch, caller, service, stage):
    # It waits for the platform and not for the clock, so a busy machine makes no difference.
    def wait_for(checkup, find, *explanations):
        platform.wait_until_idle()
        return impatient(checkup, find, *explanations)

    impatient = Checkup._wait_for
    monkeypatch.setattr(Checkup, "_wait_for", wait_for)
    # So that these calls too are held against their role's policy.
    operator = platform.account.session(AwsCaller("operator", north.id))

    with refusing(platform, caller, service):
        findings = list(Checkup(operator, north.resources, timeout_s=0).run())

    assert [finding.stage for finding in findings if finding.verdict == "FAILED"] == [stage]
    assert redrive_hospital(operator, north.resources, dry_run=False).left_count == 0
