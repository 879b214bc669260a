"""What `ctgcad agent explain-hl7` makes of a message, which is also what the listener makes of it."""

import json
from datetime import UTC, datetime

import pytest
from hl7apy.parser import parse_segment
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from onprem_agent.hl7.acknowledging import acknowledgement
from onprem_agent.hl7.explaining import explain_file
from onprem_agent.hl7.meaning.understanding import understand
from onprem_agent.hl7.parsing import Message, MessageError
from onprem_agent.hl7.settings import Hl7Settings
from tests.hl7.messages import (
    APGAR_5,
    BASE_DEFICIT,
    BASE_EXCESS,
    BIRTH_MODE,
    BIRTH_TIME,
    DAYS,
    PCO2,
    PH,
    SETTINGS,
    VENOUS_PH,
    WEEKS,
    adt,
    baby,
    message,
    obx,
    oru,
    pid,
    pv1,
    segment,
)

NOON = datetime(2025, 3, 5, 12, tzinfo=UTC)
T = NOON.timestamp()


@pytest.fixture
def explain(tmp_path):
    def explain(text, **settings):
        path = tmp_path / "message.hl7"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        [found] = explain_file(path, Hl7Settings(**SETTINGS | settings))
        return found

    return explain


def values(explanation):
    return {each.name: each.value for each in explanation.results if each.value is not None}


def test_the_public_samples_agree_with_another_parser(data_set, run_ctgcad):
    paths = sorted(data_set("hl7").glob("*.hl7"))
    done = run_ctgcad("agent", "explain-hl7", "--json", *paths)
    assert (done.returncode, done.stderr) == (0, "")
    unused = set()
    for path, line in zip(paths, done.stdout.splitlines(), strict=True):
        found = json.loads(line)
        lines = {text[:3]: text for text in reversed(path.read_text("utf-8-sig").splitlines())}
        theirs = {name: parse_segment(lines[name], "2.8") for name in ("PID", "PV1") if name in lines}
        assert found["event"] == lines["MSH"].split("|")[8].split("^")[1]
        assert found["patient"] == theirs["PID"].pid_3[0].cx_1.value
        assert (theirs["PV1"].pv1_3.pl_3.value if "PV1" in theirs else "") in (found["bed"] or "")
        if not found["is_used"]:
            unused.add(path.stem)
    # The first is a test message.
    assert unused == {"ADT04-28", "ADT-A28-01", "LAB-ORU-1", "MDM-T02-01", "ORU-R01-01", "SIU-S12-01"}


def test_the_command_reads_a_batch_and_goes_on_after_a_bad_file(tmp_path, run_ctgcad):
    batch = "FHS|^~\\&|PAS\rBHS|^~\\&|PAS\r" + adt("A01", T, "71", "LW^3") + adt("A03", T, "72", "LW^4")
    (tmp_path / "batch.hl7").write_text(batch + "BTS|2\rFTS|1\r", newline="")
    (tmp_path / "trace.csv").write_text("Time,FHR\n")
    done = run_ctgcad("agent", "explain-hl7", "trace.csv", "absent.hl7", "batch.hl7", cwd=tmp_path)
    assert done.returncode == 2
    assert "trace.csv: it holds no HL7" in done.stderr
    assert "absent.hl7: No such file" in done.stderr
    assert "message 1: ADT^A01, used\n  patient      71\n" in done.stdout
    assert "message 2: ADT^A03, used\n  patient      72\n" in done.stdout


@pytest.mark.parametrize(
    ("location", "bed", "is_used"),
    [("LW^3^A", "Room 3", True), ("lw^TH^1", "Theatre", True), ("LW", None, True), ("ICU^3", None, False)],
)
def test_wards_and_beds_are_mapped(explain, location, bed, is_used):
    found = explain(adt("A01", T, "0071", location))
    assert (found.event, found.patient, found.bed, found.is_used) == ("A01", "0071", bed, is_used)


def test_a_ward_of_the_same_name_at_another_site_is_not_ours(explain):
    wards = {"LW": {"label": "{room}", "facility": "NORTH"}}
    assert explain(adt("A01", T, "71", "LW^3^^NORTH"), wards=wards).is_used
    assert not explain(adt("A01", T, "71", "LW^3^^SOUTH"), wards=wards).is_used


@pytest.mark.parametrize(
    ("identifiers", "settings", "patient"),
    [
        ("9^^^NHS^NH~71^^^NORTH^MR", {}, "71"),
        ("9^^^SOUTH^MR~71^^^NORTH&1.2&ISO^MR", {"identifier_authority": "NORTH"}, "71"),
        ("71^^^NORTH^MR~9^^^NHS^NH", {"identifier_type": "NH"}, "9"),
        ("71", {"identifier_authority": "NORTH"}, "71"),
        ("7\\T\\1", {}, "7&1"),
        ("71^^^SOUTH^MR", {"identifier_authority": "NORTH"}, None),
        ("7\\1", {}, "7\\1"),
        ('""', {}, None),
        ("7\r1", {}, None),
    ],
)
def test_her_identifier_is_chosen_and_never_guessed(explain, identifiers, settings, patient):
    found = explain(adt("A01", T, pid("", f3=identifiers), "LW^3"), **settings)
    assert (found.patient, found.answer) == (patient, "AA" if patient else "AE")


def test_a_change_of_another_kind_of_identifier_is_not_a_merge(explain):
    person = pid("", f3="71^^^NORTH^MR~9^^^NHS^NH")
    assert explain(message("ADT^A47", T, person, "MRG|70^^^NORTH^MR")).earlier_identifier == "70"
    assert not explain(message("ADT^A47", T, person, "MRG|8^^^NHS^NH")).is_used


@pytest.mark.parametrize(
    ("sent", "happened", "zone", "expected"),
    [
        ("202503051300+0100", "202503051230", None, "2025-03-05T11:30"),
        ("202507051300", "202507051230", "Europe/Prague", "2025-07-05T10:30"),
        ("202503051300-0330", "20250305", None, "2025-03-05T16:30"),
        ("202510260231+0200", "202510260230", "Europe/Prague", "2025-10-26T00:30"),
        ("202510260231+0100", "202510260230", "Europe/Prague", "2025-10-26T01:30"),
    ],
)
def test_times_are_read_in_the_right_zone(explain, sent, happened, zone, expected):
    text = f"MSH|^~\\&|||||{sent}||ADT^A02^ADT_A01|1|P|2.5\rEVN||||||{happened}\r{pid('71')}\r{pv1('LW^3')}"
    assert explain(text, time_zone=zone).at == datetime.fromisoformat(f"{expected}Z")


@pytest.mark.parametrize(
    ("results", "expected"),
    [
        ([obx(PH, "7,12")], {"ph": 7.12}),
        ([obx("CAPH^Cord pH^L", "^7.12", kind="SN")], {"ph": 7.12}),
        ([obx(f"X1^pH^L^{PH}^pH^LN", "7.12")], {"ph": 7.12}),
        ([obx(BASE_EXCESS, "\N{MINUS SIGN}12.5", "mmol/L")], {"base_excess_mmol_l": -12.5}),
        ([obx(BASE_DEFICIT, "12.5", "mEq/L")], {"base_deficit_mmol_l": 12.5}),
        ([obx(PCO2, "60", "mm[Hg]")], {"pco2_kpa": 7.999}),
        ([obx(PCO2, "8", "kPa")], {"pco2_kpa": 8}),
        ([obx(APGAR_5, "0")], {"apgar_5min": 0}),
        ([obx(APGAR_5, "LA10140-4^8^LN", kind="CWE")], {"apgar_5min": 8}),
        ([obx(WEEKS, "39+2", kind="ST")], {"gestational_weeks": 39.286}),
        ([obx(WEEKS, "39", "wk"), obx(DAYS, "2", "d")], {"gestational_weeks": 39.286}),
        ([obx(WEEKS, "39", "wk"), obx(DAYS, "275", "d")], {"gestational_weeks": 39.286}),
        ([obx(BIRTH_MODE, "11466000^Cesarean^SCT", kind="CWE")], {"birth_mode": "caesarean"}),
        ([obx(BIRTH_TIME, "1142", kind="TM")], {"birth_time": "2025-03-05T11:42:00Z"}),
        ([obx(BIRTH_TIME, "23:50", kind="TM")], {"birth_time": "2025-03-04T23:50:00Z"}),
        ([obx(BIRTH_TIME, "202503051142", kind="TS")], {"birth_time": "2025-03-05T11:42:00Z"}),
        ([obx(PH, "7.31", status="W"), obx(PH, "7.13")], {"ph": 7.13}),
        ([obx(PH, "clotted", kind="ST"), obx(APGAR_5, "9", status="I")], {}),
    ],
)
def test_values_are_read_in_the_platforms_units(explain, results, expected):
    found = explain(oru(T, "71", *results))
    assert (values(found), found.answer) == (expected, "AA")


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ([obx(PCO2, "8")], "pco2_kpa: OBX-6 must be one of kpa, mmhg"),
        ([obx(PCO2, "60", "kPa")], "less than or equal to 30"),
        ([obx(PH, "712")], "ph: OBX-5 is not possible"),
        ([obx(PH, "<^6.8", kind="SN")], "gives a limit"),
        ([obx(PH, "7.1~7.3")], "several values"),
        ([obx(PH, "7.1"), obx(PH, "7.3")], "two values"),
        ([obx(DAYS, "2", "d")], "greater than or equal to 20"),
        ([obx(BIRTH_MODE, "Zelda", kind="ST")], "not a known answer"),
    ],
)
def test_a_doubtful_value_is_refused_with_its_cause_and_the_rest_is_kept(explain, results, cause):
    found = explain(oru(T, "71", *results, obx(APGAR_5, "9")))
    assert (values(found), found.answer) == ({"apgar_5min": 9}, "AE")
    assert cause in found.errors[0]


@pytest.mark.parametrize(
    ("results", "order"),
    [
        ([obx(VENOUS_PH, "7.3")], {}),
        ([obx("11558-4^pH of blood", "7.3")], {}),
        ([obx("PH^Cord pH", "7.3")], {}),
        ([obx("2744-1^pH of arterial blood", "7.3")], {}),
        ([obx(f"CAPH^pH^L^{VENOUS_PH}", "7.3")], {}),
        ([obx(f"{PH}^pH Nabelvene", "7.3")], {}),
        ([obx(PH, "7.3")], {"f15": "BLDV"}),
        ([obx(PH, "7.3")], {"f4": "G2^Cord gas, venous"}),
        ([obx(PH, "7.3"), segment("SPM", f4="1^Venous cord blood")], {}),
        ([obx(PH, "7.3"), "NTE|1||Taken from the vein"], {}),
    ],
)
def test_only_the_cord_arterys_ph_is_taken(explain, results, order):
    assert "ph" not in values(explain(oru(T, "71", *results, **order)))


def test_a_general_code_counts_only_with_its_specimen(explain):
    codes = {"11558-4": {"means": "ph", "specimens": ["CORDA"]}}
    result = obx("11558-4", "7.1")
    assert values(explain(oru(T, "71", result, "SPM||||CORDA"), codes=codes)) == {"ph": 7.1}
    assert values(explain(oru(T, "71", result, "SPM||||CORD"), codes=codes)) == {}
    assert values(explain(oru(T, "71", obx(PH, "7.1"), f4="G^Cord gases, arterial and venous"))) == {
        "ph": 7.1
    }


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"codes": {VENOUS_PH: "ph"}}, "of venous blood"),
        ({"codes": {"11558-4": "ph"}}, "no named vessel"),
        ({"codes": {BASE_DEFICIT: "base_excess_mmol_l"}}, "means base_deficit_mmol_l"),
        ({"codes": {"X": "pH"}}, "must mean nothing, or one of"),
        ({"codes": {"X": {"means": "pco2_kpa", "units": "bar"}}}, "not a unit"),
        ({"wards": {"LW": {"label": "Room"}}}, "must hold"),
        ({"listen": {"address": "127.0.0.1"}}, "senders"),
        ({"listen": {"address": "127.0.0.1", "senders": ["0.0.0.0/0"]}}, "whole internet"),
        ({"time_zone": "Europe/Nowhere"}, "invalid timezone"),
        ({"encoding": "utf-16"}, "code page"),
    ],
)
def test_unsafe_settings_are_refused(settings, cause):
    with pytest.raises(ValidationError, match=cause):
        Hl7Settings(**settings)


def test_a_babys_message_is_about_its_mother_and_takes_no_bed(explain):
    found = explain(adt("A01", T, baby("B1", T - 600, "71", order=2), "LW^3"))
    assert (found.patient, found.baby, found.bed, found.change) == ("71", "B1", None, None)
    assert [(each.name, each.birth_order) for each in found.results] == [("birth_time", 2)]


def test_a_mother_who_is_herself_a_twin_keeps_her_own_results(explain):
    found = explain(oru(T, pid("71", f21="5", f24="Y", f25=2), obx(PH, "7.1")))
    assert (found.patient, found.baby, found.results[0].birth_order) == ("71", None, None)


@pytest.mark.parametrize(
    ("modes", "good", "bad"),
    [
        ("|", "AA", "AE"),
        ("AL|NE", "CA", "CE"),
        ("AL|AL", "CA", "CE"),
        ("ER|NE", None, "CE"),
        ("SU|NE", "CA", None),
        ("NE|NE", None, None),
        ("NE|AL", "AA", "AE"),
    ],
)
def test_the_answer_is_in_the_mode_that_was_asked_for(explain, modes, good, bad):
    answers = [
        explain(adt("A02", T, "71", bed, header_end=f"P|2.5|||{modes}")).answer for bed in ("LW^3", "")
    ]
    assert answers == [good, bad]


@given(st.data())
def test_a_damaged_message_is_understood_or_refused_without_quoting_it(data):
    texts = [
        adt("A17", T, "MRN71", "LW^3", "LW^4", pid("MRN72"), pv1("LW^4")),
        oru(T, baby("MRN73", T, "MRN71", 1), obx(PH, "7.1"), obx(BIRTH_TIME, "1142"), obx(WEEKS, "39+1")),
        message("ADT^A40", T, pid("MRN71"), "MRG|MRN70"),
    ]
    text = data.draw(st.sampled_from(texts))
    damage = st.sampled_from(
        ["|", "^", "~", "&", "\\", "\\.sp999999999999\\", "\\Xzz\\", "\r", "9", "-", "²", ""]
    )
    for _ in range(8):
        at = data.draw(st.integers(0, 999)) * len(text) // 1000
        text = text[:at] + data.draw(damage) + text[at + data.draw(st.integers(0, 2)) :]
    try:
        parsed = Message(text.encode())
    except MessageError as error:
        parsed, errors = None, [error]
    else:
        found = understand(parsed, Hl7Settings(**SETTINGS), NOON)
        errors = [found.error, *(fault for each in found.subjects for fault in each.results.faults)]
    assert not any("MRN7" in str(error) or "Zelda" in str(error) for error in errors)
    answer = acknowledgement(parsed, errors[0], NOON) or b""
    # Damage can move text into MSH-15 or MSH-16, which then asks for another answer, or for none.
    assert b"\rMSA|A" in answer or parsed.header.value(15) or parsed.header.value(16)


@pytest.mark.parametrize("delimiters", ["|^&|", "|~^\\~|", "&^~&"])
def test_delimiters_that_clash_with_each_other_or_the_usual_ones_are_rejected(delimiters):
    with pytest.raises(MessageError, match="MSH"):
        Message(f"MSH{delimiters}PAS^1|NORTH".encode())
