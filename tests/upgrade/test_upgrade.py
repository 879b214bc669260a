"""Today's code takes over a hospital that a release is serving.

The reading, the alerts' words and the bundled model may change, so today's answers are never held
against the release's: only what the release stored is.
"""

import json
import re
from contextlib import ExitStack
from pkgutil import resolve_name

import numpy as np
import pytest

from ctgcad import Assessment
from tests.infra.policies import Account
from tests.upgrade.compatibility import api_breaks, lost_values
from tests.upgrade.observing import objects_naming, tables_naming
from tests.upgrade.stages import CONTEXT, ERASED, OUTCOME, WAITING_IN_INBOX, Upgrade
from tests.upgrade.ward import DELIVERED, DURING_MIGRATION, LABOURS, ONLY_IN_SPOOL, RECOVERING, UNDER_WAY

# Ages change with the clock, and a migration may ask for a recording to be worked on again.
MAY_CHANGE = ("age_s", "data_age_s", "is_current", "revision", "is_up_to_date")


@pytest.fixture(scope="module")
def upgrade(release):
    with ExitStack() as cleanup:
        yield Upgrade(cleanup, release)


@pytest.fixture(scope="module")
def released(upgrade):
    return upgrade.run_the_release()


@pytest.fixture(scope="module")
def migrated(upgrade, released):
    return upgrade.migrate()


@pytest.fixture(scope="module")
def new_functions(upgrade, migrated):
    return upgrade.switch_functions()


@pytest.fixture(scope="module")
def new_cloud(upgrade, new_functions):
    return upgrade.switch_endpoint()


@pytest.fixture(scope="module")
def new_agent(upgrade, new_cloud):
    return upgrade.switch_agent()


@pytest.fixture(scope="module")
def research(upgrade, new_agent):
    return upgrade.use_the_archive()


@pytest.fixture(scope="module")
def erased(upgrade, research):
    return upgrade.erase()


def assert_has_samples(found, trace):
    for channel, values in found["samples"].items():
        np.testing.assert_array_equal(values, np.nan_to_num(trace.channel(channel)), err_msg=channel)


def assessment_of(found):
    (assessment,) = found["latest"]["assessments"]
    return assessment


def open_alert_ids(api, labour):
    return [each["alert_id"] for each in api.pathological_alerts(labour) if each["cleared_at"] is None]


def bundled_model_of(released):
    return released.endpoint_answers["text/csv", "application/json"]["model"]


def records_of(archive):
    return {each["name"]: each for each in json.loads(archive["manifest.json"])["records"]}


def test_the_release_leaves_open_alerts_and_work_waiting_everywhere(released, migrated):
    assert migrated.waiting == {"stream", "convert", "denoise", "assess"}
    assert [len(open_alert_ids(released.api, each)) for each in (UNDER_WAY, RECOVERING)] == [1, 1]
    found = migrated.api.of(UNDER_WAY)
    assert (found["recording"]["duration_s"], found["recording"]["has_ended"]) == (38 * 60, False)
    # The two minutes that are dead-lettered and quarantined.
    assert found["samples"]["uc"].count(0) == 2 * 240


def test_the_released_functions_still_store_and_alert_on_the_migrated_database(migrated):
    assert_has_samples(migrated.api.of(DURING_MIGRATION), DURING_MIGRATION.trace)
    (alert_id,) = open_alert_ids(migrated.api, DURING_MIGRATION)
    assert alert_id in [page["alert_id"] for page in migrated.pages]


def entry_points(templates):
    """What Lambda and SageMaker are told to run."""
    ours = [each for each in templates if each.type.startswith(("AWS::Lambda::Function", "AWS::SageMaker"))]
    text = json.dumps([each.properties for each in ours])
    return set(re.findall(r"\b(?:lambdas|sagemaker_jobs)\.[\w.:]+", text))


def test_the_handler_strings_stay_and_lead_to_code(released, migrated):
    names = entry_points(released.templates)

    assert {"lambdas.assess.handler", "sagemaker_jobs.train"} < names <= entry_points(migrated.templates)
    # The serving container loads its model as it is imported; the tests of the archive run it.
    assert all(resolve_name(name) for name in names if ":" not in name)


def test_no_route_parameter_or_field_has_gone_or_narrowed(released, new_functions):
    assert "/v1/recordings/{recording_id}/trace" in released.openapi["paths"]
    assert api_breaks(released.openapi, new_functions.openapi) == []


def test_todays_api_gives_all_that_the_release_stored(released, migrated, new_functions):
    opened = new_functions.opened

    assert lost_values(migrated.api.recordings, opened.recordings, MAY_CHANGE) == []
    assert lost_values(migrated.api.alerts, opened.alerts) == []
    # And so, of what did not move on, as it was before the migration.
    ended = {key: each for key, each in released.api.recordings.items() if each["recording"]["has_ended"]}
    assert lost_values(ended, opened.recordings, MAY_CHANGE) == []
    alerts = [{each["alert_id"]: each for each in api.alerts} for api in (released.api, opened)]
    assert lost_values(*alerts, ["cleared_at"]) == []
    entered = {"context": CONTEXT, "outcomes": {"1": OUTCOME}, "fhir": 200}
    assert lost_values(entered, opened.of(DELIVERED)) == []
    assert new_functions.scalogram.get_data() in released.objects.values()


def test_the_library_opens_a_released_assessment_whole(released):
    stored = [assessment_of(each) for each in released.api.recordings.values()]

    assert any(each["figo"]["findings"] for each in stored)
    for assessment in [*stored, released.analysis]:
        assert lost_values(assessment, Assessment.model_validate(assessment).model_dump(mode="json")) == []


def test_staff_stay_signed_in_and_their_passwords_and_audit_log_stay(migrated, new_functions):
    assert lost_values({"username": "midwife", "name": "A midwife"}, new_functions.session.json) == []
    assert UNDER_WAY.bed in [each["recording"]["bed"] for each in new_functions.board.json["beds"]]
    statuses = {name: answer.status_code for name, answer in new_functions.sign_ins.items()}
    assert statuses == {"own password": 200, "wrong password": 401, "temporary password": 200}
    assert new_functions.sign_ins["temporary password"].json["role"] == "display"
    assert "change_password" in [entry["action"] for entry in migrated.audit]
    assert lost_values(migrated.audit, new_functions.audit[: len(migrated.audit)]) == []


def test_what_waited_in_the_stream_queues_dead_letters_and_quarantine_arrives_once(migrated, new_functions):
    api = new_functions.caught_up

    assert_has_samples(api.of(UNDER_WAY), UNDER_WAY.trace.until(40 * 60))
    assert assessment_of(migrated.api.of(RECOVERING))["duration_s"] == 36 * 60
    assert assessment_of(api.of(RECOVERING))["duration_s"] == 38 * 60
    (back_loaded,) = api.recordings.keys() - migrated.api.recordings.keys()
    assert_has_samples(api.recordings[back_loaded], WAITING_IN_INBOX)


def test_todays_functions_and_the_released_endpoint_understand_each_other(released, new_functions):
    found = new_functions.caught_up.of(UNDER_WAY)

    # If either side had refused the other, the rules would have answered, with no model.
    assert assessment_of(found)["model"] == bundled_model_of(released)
    assert assessment_of(found)["duration_s"] == 40 * 60
    assert found["recording"]["is_up_to_date"]


def test_the_released_agent_goes_on_with_todays_cloud(migrated, new_cloud):
    found = new_cloud.api.of(UNDER_WAY)

    assert_has_samples(found, UNDER_WAY.trace.until(42 * 60))
    assert (assessment_of(found)["duration_s"], found["latest"]["is_current"]) == (42 * 60, True)
    policies = Account(migrated.templates)
    assert new_cloud.agent_calls
    assert [each for call in new_cloud.agent_calls for each in policies.refusals(**vars(call))] == []


def test_the_endpoint_takes_the_released_requests_and_gives_the_released_fields(released, new_cloud):
    for formats, old in released.endpoint_answers.items():
        new = new_cloud.endpoint_answers[formats]
        assert old.keys() <= new.keys()
        same = {name: old[name] for name in ("recording_id", "duration_s", "resourceType") if name in old}
        assert same
        assert lost_values(same, new) == []


def test_a_released_alert_clears_once_the_trace_has_recovered(released, new_cloud):
    (before,), (after,) = (api.pathological_alerts(RECOVERING) for api in (released.api, new_cloud.api))

    assert "A midwife" in before["acknowledged_by"]
    assert lost_values(before, after, ["cleared_at"]) == []
    assert after["cleared_at"] is not None


def test_todays_agent_sends_the_released_spool(new_agent):
    status = new_agent.old_status

    assert status["backlog_records"] >= 2
    assert lost_values(status, new_agent.new_status, ["oldest_live_sample_s", "backlog_bytes"]) == []
    # Her export is gone, so the spool held the only copy.
    assert_has_samples(new_agent.api.of(ONLY_IN_SPOOL), ONLY_IN_SPOOL.trace)
    assert new_agent.api.of(ONLY_IN_SPOOL)["recording"]["has_ended"]


@pytest.mark.parametrize("labour", LABOURS, ids=lambda labour: f"bed-{labour.bed}")
def test_no_sample_is_lost_or_doubled(new_agent, labour):
    found = new_agent.api.of(labour)

    assert_has_samples(found, labour.trace)
    assert assessment_of(found)["duration_s"] == labour.trace.end_s


def test_the_labour_keeps_its_identity_and_context_to_its_end(released, new_agent):
    before, after = (api.of(UNDER_WAY) for api in (released.api, new_agent.api))

    for name in ("recording_id", "patient"):
        assert after["recording"][name] == before["recording"][name]
    assert lost_values(CONTEXT, after["context"]) == []
    assert after["latest"]["is_final"]


def test_the_open_alert_stays_open_and_is_not_raised_or_sent_again(released, new_agent):
    (before,) = released.api.pathological_alerts(UNDER_WAY)

    assert assessment_of(new_agent.live.of(UNDER_WAY))["figo"]["category"] == "pathological"
    assert lost_values([before], new_agent.live.pathological_alerts(UNDER_WAY)) == []
    pages = [each for each in new_agent.pages if each["kind"] == "pathological"]
    assert sorted(each["bed"] for each in pages) == [
        each.bed for each in (UNDER_WAY, RECOVERING, DURING_MIGRATION)
    ]


def test_released_models_are_served_and_give_a_risk(released, new_cloud, research):
    trained = released.analysis["model"]

    assert trained != bundled_model_of(released)
    assert assessment_of(new_cloud.api.of(UNDER_WAY))["model"] == research.analysis["model"] == trained
    assert research.bundled_analysis["model"] == bundled_model_of(released)
    for analysis in (research.analysis, research.bundled_analysis):
        assert 0 < analysis["risk"]["probability"] < 1


def test_a_pulled_archive_trains_a_model_and_catches_up(released, research):
    manifest = json.loads(released.archive["manifest.json"])

    trained_on = {"snapshot": manifest["snapshot"], "record_count": len(manifest["records"])}
    assert lost_values(trained_on, research.trained_on) == []
    assert lost_values(records_of(released.archive), records_of(research.archive)) == []
    assert len(records_of(research.archive)) > len(manifest["records"])
    files = {name: body for name, body in released.archive.items() if name != "manifest.json"}
    assert [name for name, body in files.items() if research.archive.get(name) != body] == []


def test_every_released_object_stays_and_the_clean_archive_can_be_rebuilt(released, research):
    assert [key for key, body in released.objects.items() if research.objects.get(key) != body] == []
    rebuilt = [key for _, key, _ in research.objects.keys() - research.before_rebuild]
    recording_id = released.api.of(DELIVERED)["recording"]["recording_id"]
    assert {key.rpartition(".")[2] for key in rebuilt if recording_id in key} >= {"hea", "dat", "png"}


def test_erase_reaches_all_that_either_version_stored_and_nothing_else(released, research, erased):
    recordings = [released.api.of(labour)["recording"] for labour in ERASED]
    assert erased.patients == [each["patient"] for each in recordings]
    # A research record is known only by what it holds.
    shared = [name for name, each in records_of(research.archive).items() if each["context"]["meconium"]]
    assert len(shared) == len(ERASED)
    # The rebuilt one now has a keyed name too.
    renamed = records_of(research.rebuilt_archive).keys() - records_of(research.archive).keys()
    assert len(renamed) == 1
    shared += renamed
    names = [*erased.patients, *(each["recording_id"] for each in recordings), *shared]
    theirs = objects_naming(research.objects, names)
    stores = ("inbox", "raw", "clean", "image", "quarantine")
    buckets = {bucket for bucket, _, _ in theirs & released.objects.keys()}
    assert buckets == {released.resources[f"{store}_bucket"] for store in stores}
    assert tables_naming(research.tables, names) >= {"trace_blocks", "assessments", "alerts", "outcomes"}

    assert objects_naming(erased.objects, names) == set()
    assert tables_naming(erased.tables, names) == set()
    assert records_of(erased.archive).keys() == records_of(research.archive).keys() - set(shared)
    assert [file for file in erased.archive if file.startswith(tuple(shared))] == []
    others = {key for key in research.objects.keys() - theirs if not key[1].endswith("manifest.json")}
    assert others - erased.objects.keys() == set()
    for table in ("recordings", "trace_blocks"):
        kept = [row for row in research.tables[table] if not any(name in row for name in names)]
        assert sorted(erased.tables[table]) == sorted(kept)
