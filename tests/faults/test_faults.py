"""No fault loses a sample or changes an answer, and no identifier leaves the hospital.

CTGCAD_FAULTS sets the number of faults, and CTGCAD_FAULT_SEED their order and the labours.
"""

import json
import os
from pathlib import Path

import pytest

from tests.faults.station import BEDS, IDENTIFIERS
from tests.faults.trial import run_trial

FAULT_COUNT = int(os.environ.get("CTGCAD_FAULTS", 30))
SEED = int(os.environ.get("CTGCAD_FAULT_SEED", 1))


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    trial = run_trial(tmp_path_factory.mktemp("faults"), FAULT_COUNT, SEED)
    sample_count = sum(len(values[0]) for _, _, values in trial.expected_raw.values())
    print(*(f"{count:5} {kind}" for kind, count in sorted(trial.struck.items())), sep="\n")
    print(f"{len(trial.expected_raw)} labours, {sample_count} samples, {trial.redriven_count} items redriven")
    return trial


def differing(one, other):
    return sorted(key for key in one.keys() | other.keys() if one.get(key) != other.get(key))


def test_every_kind_of_fault_struck(trial):
    assert trial.struck.total() == FAULT_COUNT
    assert len(trial.struck) == min(len(trial.kinds), FAULT_COUNT)


def test_the_raw_archive_holds_exactly_what_the_station_wrote(trial):
    assert differing(trial.disturbed.raw, trial.expected_raw) == []
    assert differing(trial.undisturbed.raw, trial.expected_raw) == []


def test_the_clean_and_research_archives_equal_those_of_a_run_with_no_fault(trial):
    ended_count = sum(has_ended for _, has_ended, _ in trial.expected_raw.values())
    assert differing(trial.disturbed.clean, trial.undisturbed.clean) == []
    # Two files each of a clean and a research record, a scalogram, and the one manifest.
    assert len(trial.disturbed.clean) == 5 * ended_count + 1


def test_the_last_assessments_equal_those_of_a_run_with_no_fault(trial):
    assert differing(trial.disturbed.assessments, trial.undisturbed.assessments) == []
    for patient, (_, _, values) in trial.expected_raw.items():
        [assessment] = trial.disturbed.assessments[patient]
        assert assessment.duration_s == len(values[0]) / 4
        assert assessment.model is not None


@pytest.mark.parametrize("place", ["stream", "buckets", "database", "calls to AWS", "logs"])
def test_no_identifier_leaves_the_hospital(trial, place):
    content = trial.disturbed.places[place].lower()
    for identifier in IDENTIFIERS:
        for spelling in (identifier, json.dumps(identifier)[1:-1], identifier.rstrip("á")):
            assert not any(spelling.lower().encode(code) in content for code in ("utf-8", "utf-16-le"))
    # The same search does find what is meant to be there.
    assert ("heartbeats" if place == "logs" else BEDS[0].lower()).encode() in content


def test_a_result_whose_answer_was_lost_in_a_kill_is_stored_once(trial):
    assert trial.hl7.stored_ph == trial.hl7.sent_ph != []


def test_the_receiver_gets_every_alert_and_each_final_reading_under_her_identifier(trial):
    assert trial.hl7.received_alerts >= trial.hl7.raised_alerts
    assert len(trial.hl7.raised_alerts) > trial.struck["HL7 receiver down"] > 0
    assert trial.hl7.finished_patients >= trial.hl7.ended_patients != set()


def test_the_unreadable_file_is_named_to_the_operator(trial):
    causes = {Path(subject).name: cause for subject, cause in trial.agent_problems.items()}
    assert "no line names a fetal heart rate column" in causes["Zelda Quuxová.csv"]
