"""From an export file, a stream record or the inbox to the archive, the API and the pager."""

import base64
import json
import urllib.error
import urllib.request
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest

from ctgcad.assessing import assess_fetuses
from ctgcad.formats import read
from ctgcad.formats.writers import encode_csv
from ctgcad.simulator import simulate
from ctgcad_cli.local.aws.account import REGION
from ctgcad_cli.local.aws.functions import Crash
from tests.end_to_end import traffic

LABOUR = replace(simulate("late-decelerations", duration_s=2400), recording_id="labour", warnings=())


def fetch(url, headers=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, headers=headers or {})) as answer:
            return answer.status, answer.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def signed(platform, url):
    request = AWSRequest("GET", url)
    SigV4Auth(platform.account.session().get_credentials(), "execute-api", REGION).add_auth(request)
    return dict(request.headers)


def test_a_growing_export_is_assessed_live_pages_once_and_ends_as_the_whole_file(
    platform, north, south, calls
):
    pager, other_pager = (traffic.subscribe_to_alerts(platform, each) for each in (north, south))
    export = encode_csv(simulate("bradycardia", duration_s=2400))
    path = north.exports / "bed-7" / "Novakova-8561120034.csv"
    path.parent.mkdir()
    north.agent.configure(poll_interval_s=0.1, send_interval_s=0)
    north.agent.start()

    def grow_to(share):
        with path.open("ab") as file:
            file.write(export[file.tell() : int(share * len(export))])

    def bed_with(concern):
        beds = traffic.get(north, "/v1/beds")["beds"]
        return next((b for b in beds if (b["recording"]["bed"], b["concern"]) == ("7", concern)), None)

    try:
        grow_to(0.5)
        recording_id = platform.wait_until(lambda: bed_with("normal"))["recording"]["recording_id"]
        assert pager() == []
        grow_to(0.98)
        platform.wait_until(lambda: bed_with("pathological"))
        grow_to(1)
        path.with_name(path.name + ".done").touch()
        platform.wait_until(lambda: bed_with("ended"))
        platform.wait_until_idle()
    finally:
        north.agent.stop()

    assert traffic.stored_assessments(north, recording_id, path.stem) == assess_fetuses(
        read(path), guideline="figo"
    )
    assert [alert["bed"] for alert in pager() if alert["kind"] == "pathological"] == ["7"]
    assert other_pager() == []
    assert south.call_api("GET", f"/v1/recordings/{recording_id}").status_code == 404
    assert {(call.caller, call.service) for call in calls} >= {
        ("agent", "kinesis"),
        ("convert", "s3"),
        ("denoise", "sqs"),
        ("assess", "sagemaker-runtime"),
        ("assess", "sns"),
    }


def test_the_wfdb_package_reads_the_clean_bucket(platform, north, tmp_path):
    recording_id = traffic.stream(platform, north, LABOUR)
    clean = traffic.objects(platform, north.resources.clean_bucket, recording_id)
    for key, body in clean.items():
        (tmp_path / key.rpartition("/")[2]).write_bytes(body)

    record = wfdb.rdrecord(str(tmp_path / f"{recording_id}_1"))

    signals = dict(zip(record.sig_name, record.p_signal.T, strict=True))
    assert record.fs == 4
    np.testing.assert_array_equal(np.nan_to_num(signals["FHR"]), np.nan_to_num(LABOUR.fhr))
    np.testing.assert_array_equal(signals["UC"], LABOUR.uc)
    assert np.nanmedian(np.abs(signals["FHR_CLEAN"] - LABOUR.fhr)) < 0.01
    (image,) = traffic.objects(platform, north.resources.image_bucket, recording_id).values()
    assert image.startswith(b"\x89PNG")


def test_an_undecodable_record_is_set_aside_whole_and_those_behind_it_go_on(platform, south):
    recording_id = traffic.new_pseudonym()
    good = traffic.whole_record(LABOUR, recording_id)
    damaged = [b"\x00\xffnot a record", good[:-9], good.replace(b'"format_version":1', b'"format_version":9')]

    traffic.put_records(platform, south, *damaged, good)
    platform.wait_until_idle()

    held = [
        json.loads(body) for body in traffic.objects(platform, south.resources.quarantine_bucket).values()
    ]
    causes = {base64.b64decode(each["record"]["kinesis"]["data"]): each["cause"] for each in held}
    assert causes.keys() == set(damaged)
    assert "not JSON" in causes[damaged[0]]
    assert "samples" in causes[damaged[1]]
    assert "format_version: 9" in causes[damaged[2]]
    assert traffic.stored_assessments(south, recording_id, "labour") == assess_fetuses(
        LABOUR, guideline="nice"
    )


def test_inbox_files_are_back_loaded_as_history_and_an_unreadable_one_gets_its_cause(
    platform, south, tmp_path
):
    pager = traffic.subscribe_to_alerts(platform, south)
    patient, inbox = traffic.new_pseudonym(), south.resources.inbox_bucket
    path = tmp_path / "old trace + 1.csv"
    path.write_bytes(encode_csv(simulate("bradycardia", duration_s=4000)))
    s3 = platform.account.session().client("s3")

    s3.put_object(Bucket=inbox, Key="minutes.csv", Body=b"Minutes of the ward meeting\n")
    s3.put_object(Bucket=inbox, Key=f"{patient}/{path.name}", Body=path.read_bytes())
    platform.wait_until_idle()

    (found,) = traffic.get(south, f"/v1/recordings?patient={patient}")["recordings"]
    assert found["is_history"]
    assert traffic.stored_assessments(south, found["recording_id"], path.stem) == assess_fetuses(
        read(path), guideline="nice"
    )
    assert pager() == []
    assert sorted(traffic.version_keys(platform, inbox)) == ["minutes.csv", "minutes.csv.error.txt"]


@pytest.mark.parametrize("function", ["convert", "denoise", "assess"])
def test_a_handler_that_dies_after_its_first_call_is_retried(platform, north, function):
    deaths = []

    def die_once(call, proceed):
        answer = proceed(call.params)
        if call.caller == function and not deaths:
            deaths.append(call.operation)
            raise Crash
        return answer

    platform.account.interceptors.append(die_once)
    recording_id = traffic.stream(platform, north, LABOUR)

    assert deaths
    assert traffic.stored_assessments(north, recording_id, "labour") == assess_fetuses(
        LABOUR, guideline="figo"
    )


def test_the_gateway_wants_a_signature_for_the_api_and_a_session_for_the_board(platform, north):
    recording_id = traffic.stream(platform, north, LABOUR)
    url = f"{north.api_url}/v1/recordings/{recording_id}/scalogram"

    status, image = fetch(url, signed(platform, url) | {"Accept": "image/png"})

    assert (status, image[:4]) == (200, b"\x89PNG")
    assert fetch(url)[0] == 403
    assert fetch(f"{north.api_url}/board")[0] == 200
    assert fetch(f"{north.api_url}/board/data/beds", signed(platform, url))[0] == 401


def test_the_servers_refuse_a_web_page_that_points_its_own_name_at_them(platform, north):
    for url in (f"{north.api_url}/board", platform.account.url):
        assert fetch(url)[0] == 200
        assert fetch(url, {"Host": "other.invalid"})[0] == 403


def test_the_policy_check_refuses_a_real_call_when_another_role_makes_it(
    platform, policies, north, south, calls
):
    traffic.stream(platform, north, LABOUR)
    writes = [call for call in calls if (call.caller, call.operation) == ("convert", "PutObject")]

    for other in ({"hospital_id": south.id}, {"caller": "assess"}):
        assert policies.refusals(**vars(writes[0]) | other)
