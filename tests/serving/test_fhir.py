"""Our FHIR, read back by the independent `fhir.resources`, whose R4B models of these resources equal R4's."""

import json
from datetime import UTC, datetime

import pytest
from fhir.resources.R4B.bundle import Bundle
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from werkzeug.test import Client

import ctgcad
from ctgcad.assessing import assess_by_rules
from ctgcad.assessment import NOTICE
from ctgcad.fhir import to_bundle
from sagemaker_jobs.serving.application import Application
from tests.serving.calling import as_request


def resources(bundle):
    assert_nothing_is_empty(bundle)
    return [entry.resource for entry in Bundle.model_validate_json(json.dumps(bundle, allow_nan=False)).entry]


def assert_nothing_is_empty(value):
    """A rule of FHIR's JSON that the library does not check."""
    assert value not in (None, "", [], {})
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        assert_nothing_is_empty(part)


@pytest.fixture(scope="module")
def assessment(labour):
    return ctgcad.assess(labour)


def test_the_resources_carry_the_assessment(assessment):
    time = datetime(2026, 3, 1, 4, 30, tzinfo=UTC)
    bundle = to_bundle([assessment], subject="abc", effective_time=time)
    figo, baseline, _, risk = read = resources(bundle)
    assert figo.valueCodeableConcept.coding[0].code == assessment.figo.category
    assert set(assessment.figo.reasons) <= {note.text for note in figo.note}
    assert (float(baseline.valueQuantity.value), baseline.valueQuantity.code) == (
        assessment.baseline_bpm,
        "/min",
    )
    assert float(risk.prediction[0].probabilityDecimal) == pytest.approx(100 * assessment.risk.probability)
    assert [basis.reference for basis in risk.basis] == [entry["fullUrl"] for entry in bundle["entry"][:3]]
    assert figo.effectiveDateTime == risk.occurrenceDateTime == time
    assert {(item.subject.identifier.value, item.note[-1].text) for item in read} == {("abc", NOTICE)}


def test_another_guideline_adds_an_observation_beside_figos(labour):
    assessment = ctgcad.assess(labour, guideline="nichd")
    figo, *_, nichd = read = resources(to_bundle([assessment]))
    assert (len(read), figo.interpretation[0].coding[0].code) == (5, "AA")
    assert nichd.code.text == "CTG classification (NICHD 2008)"
    value = nichd.valueCodeableConcept.coding[0]
    assert (value.code, value.display, nichd.interpretation[0].coding[0].code) == ("II", "Category II", "A")
    assert [note.text for note in nichd.note] == [*assessment.guideline.reasons, *assessment.warnings, NOTICE]
    assert len(resources(to_bundle([ctgcad.assess(labour, guideline="figo")]))) == 4


def test_the_library_can_refuse(assessment):
    bundle = to_bundle([assessment])
    del bundle["entry"][3]["resource"]["subject"]
    with pytest.raises(ValidationError):
        resources(bundle)


def test_no_signal_is_never_a_value_or_a_low_risk(labour):
    figo, baseline, _, risk = resources(to_bundle([ctgcad.assess(labour.until(0))]))
    assert figo.interpretation[0].coding[0].code == "IND"
    assert (baseline.valueQuantity, baseline.dataAbsentReason.coding[0].code) == (None, "unknown")
    assert risk.prediction[0].probabilityDecimal is None
    assert risk.prediction[0].qualitativeRisk.text == "Withheld"


def test_a_reading_without_a_model_says_why(labour):
    *_, risk = resources(to_bundle(assess_by_rules(labour, "The model is down.")))
    assert risk.method is None
    assert "The model is down." in risk.prediction[0].rationale


def test_a_time_without_a_zone_gives_only_its_date(assessment):
    bundle = to_bundle([assessment], effective_time=datetime(2026, 3, 1, 4, 30))
    assert resources(bundle)[0].effectiveDateTime.isoformat() == "2026-03-01"


def test_the_endpoint_gives_each_twin_its_own_resources_and_repeats_their_ids(twins):
    request = as_request(twins, patient="p-17", ended_at="2026-03-01T04:30:00+01:00")
    client = Client(Application(ctgcad.load_model()))
    first, again = (
        client.post("/invocations", json=request, headers={"Accept": "application/fhir+json"}).json
        for _ in range(2)
    )
    read = resources(first)
    assert first == again
    assert len({item.id for item in read}) == 8
    assert [(item.focus[0].display, item.interpretation[0].coding[0].code) for item in read[::4]] == [
        ("Fetus 1 of 2", "N"),
        ("Fetus 2 of 2", "AA"),
    ]
    assert read[0].subject.identifier.value == "p-17"
    assert read[0].effectiveDateTime == datetime(2026, 3, 1, 3, 30, tzinfo=UTC)


@given(st.text(), st.text())
def test_any_names_give_valid_resources(assessment, recording_id, subject):
    named = assessment.model_copy(update={"recording_id": recording_id})
    assert len(resources(to_bundle([named], subject=subject))) == 4
