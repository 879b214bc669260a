"""A birth register, as people keep and save one."""

import io
from contextlib import closing
from datetime import UTC, datetime, time, timedelta

import openpyxl
import pytest

from ctgcad.cloud import wire
from ctgcad.errors import CtgError
from onprem_agent.admin.checking import existing_key
from onprem_agent.register.matching import Match, match_rows
from onprem_agent.register.reading import parse_options, read_register
from onprem_agent.register.sending import facts_of
from onprem_agent.store.state import State
from tests.agent.ward import HEADER

BORN = datetime(2024, 3, 25, 14, 35, tzinfo=UTC)
NEXT_BORN = datetime(2025, 9, 14, 3, 5, tzinfo=UTC)


def read(data, *columns, sheet=None, zone="UTC", is_arterial=False, day_first=None):
    options = parse_options(columns, sheet, zone, is_arterial=is_arterial, day_first=day_first)
    return read_register(data.encode() if isinstance(data, str) else data, options).rows


def one(header, cells, *columns, **options):
    [row] = read(f"MRN;Delivery date;{header}\n7;2024-03-25 14:35;{cells}\n", *columns, **options)
    return row


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Venous pH;Arterial pH", "7,31;7,12", {"ph": 7.12}),
        (
            "pH (UA);pH (UV);BE art;BE ven",
            "7.12;7.31;\N{MINUS SIGN}8.5;-3",
            {"ph": 7.12, "base_excess_mmol_l": -8.5},
        ),
        ("Cord vein pH;Apgar 5", "7.31;9", {"apgar_5min": 9}),
        ("Cord artery base deficit (mmol/L)", "8.5", {"base_deficit_mmol_l": 8.5}),
        ("Art pCO2 (mmHg)", "60", {"pco2_kpa": 8.0}),
        ("Art pCO2 kPa", "8 kPa", {"pco2_kpa": 8.0}),
        ("Sample;pH;1 min Apgar", "Artery;7.12;4", {"ph": 7.12, "apgar_1min": 4}),
        ("Sample;pH;1 min Apgar", "Vein;7.12;4", {"apgar_1min": 4}),
        ("Sample;pH;1 min Apgar", ";7.12;4", {"apgar_1min": 4}),
        ("Venous pH;Arterial pH;Apgar 5", "7.12;7.31;9", {"apgar_5min": 9}),
        ("Arterial pH;Apgar 5;Apgar 10", "clotted;9;10", {"apgar_5min": 9}),
    ],
)
def test_only_arterial_gases_are_taken_and_in_the_platforms_units(header, cells, expected):
    row = one(header, cells)
    assert (row.refusal, row.outcome.model_dump(exclude_none=True)) == (None, expected)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Art pH", "72.1", "ph: Input should be less"),
        ("Art pH", "<6.8", "not one number"),
        ("Art pH", "7.12/7.31", "not one number"),
        ("Art pCO2 kPa", "60 mmHg", "column's units"),
        ("Art pH;Apgar 5", "7;12;9", "more cells"),
        ("Art pH;Apgar 5", "7.12", "3 cells"),
        ("Time of birth", "25:10", "not a time"),
    ],
)
def test_a_bad_row_gets_its_reason(header, cells, cause):
    assert cause in one(header, cells).refusal


@pytest.mark.parametrize(
    ("header", "cause"),
    [("Cord pH", "--arterial"), ("Art pCO2", "pco2_mmhg=3"), ("Art pH;pH arterial", "--column ph=")],
)
def test_a_column_that_could_mean_two_things_stops_everything(header, cause):
    with pytest.raises(CtgError, match=cause):
        one(header, "7.1")


def test_options_say_what_the_header_does_not():
    assert one("Cord pH;Venous pH", "7.1;7.3", is_arterial=True).outcome.ph == 7.1
    assert one("pCO2;NA-pH", "60;7.1", "pco2_mmhg=3", "ph=NA-pH").outcome.pco2_kpa == 8.0
    [row] = read(
        "Fallnr;Geburt\n7;03/04/2024 14:35\n", "patient=Fallnr", "birth_date=geburt", day_first=False
    )
    assert row.born_at == BORN.replace(day=4)


def test_an_excess_under_the_name_of_a_deficit_is_noticed():
    with pytest.raises(CtgError, match="unusual sign"):
        read("MRN,Arterial base deficit\n" + "".join(f"{n},-{n}\n" for n in range(1, 7)))


@pytest.mark.parametrize(
    "cells",
    [
        "25/03/2024;14:35",
        "3/25/24;2:35 PM",
        "25.03.2024;1435",
        "25-Mar-24;14:35:00",
        "45376.607639;",
        "2024-03-25T15:35+01:00;",
    ],
)
def test_dates_and_times(cells):
    [row] = read(f"Hospital No.;DOB;Date of delivery;Time\n7;01/02/1990;{cells}\n")
    assert (row.born_at, row.has_time) == (BORN, True)


def test_a_date_that_could_be_either_way_is_not_guessed_and_local_time_is_converted():
    assert "--day-first" in read("MRN,Born\n7,03/07/2024 14:35\n")[0].refusal
    rows = read("MRN,Born\n7,03/07/2024 15:35\n8,25/07/2024 15:35\n", zone="Europe/London")
    assert rows[0].born_at == BORN.replace(month=7, day=3)


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Summary", 2])
    sheet = book.create_sheet("March")
    for row in (
        ["Birth register"],
        [],
        ["Name", "Hospital number", "Date of birth", "Time of birth", "Mode", "Gestation", "Arterial\npH"],
        ["Quux", 4471902, datetime(2024, 3, 25), time(14, 35), "Em LSCS", "39+2", 7.12],
        ["Quux", 4471903, datetime(2024, 3, 25), None, "SVD", 40, 7.2],
    ):
        sheet.append(row)
    book.save(saved := io.BytesIO())
    first, second = read(saved.getvalue())
    assert (first.line, first.number, first.born_at, first.mode) == (4, "4471902", BORN, "caesarean")
    assert (first.outcome.ph, first.context.gestational_weeks) == (7.12, 39.286)
    assert not second.has_time and "needs the time" in second.notes[0]


@pytest.fixture
def match(ward):
    """Matches rows against labours that the agent has sent, as the API would."""
    labours = {"0042": [BORN], "77": [BORN, NEXT_BORN], "5": [BORN], "05": [BORN]}
    ward.start()
    for seed, (number, times) in enumerate(labours.items()):
        for at in times:
            rows = ward.labour(seed).rows(0, 400)
            ward.write(f"{at.year}/{number}.csv", HEADER + rows, age_s=ward.clock.now - at.timestamp())
    ward.run(20)
    known = {ward.pseudonym(number): (number, times) for number, times in labours.items()}

    def find(patient, at):
        number, times = known.get(patient, ("", []))
        near = [f"{number} {each.year}" for each in times if abs(each - at) < timedelta(days=1)]
        return Match(near[0], None) if near else Match(None, "no labour then" if times else "no trace")

    def match(text):
        rows = read(text)
        with closing(State(ward.state_folder)) as state:
            match_rows(
                rows, state, existing_key(ward.config), lambda births: [find(*each) for each in births]
            )
        return rows

    return match


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("0042,2024-03-25", "0042 2024"),
        ("42,2024-03-25", "0042 2024"),
        ("42.0,2024-03-25", "0042 2024"),
        ('"=""0042""",2024-03-25', "0042 2024"),
        ("42,2024-04-25", "no labour then"),
        ("5,2024-03-25", "two women"),
        ("4.2E+11,2024-03-25", "rounded"),
        ("77,2024-03-25", "77 2024"),
        ("77,2025-09-14 03:05", "77 2025"),
        ("99,2024-03-25", "no trace"),
        (",2024-03-25", "no hospital number"),
        ("77,2924-03-25", "future"),
    ],
)
def test_a_row_finds_its_labour_or_a_reason(match, line, expected):
    [row] = match(f"MRN,Born,Apgar 5\n{line},9\n")
    assert expected in (row.refusal or row.labour_id)


def test_with_no_dates_only_a_woman_with_one_labour_is_matched(match):
    only, two = match("MRN,Apgar 5\n42,9\n77,9\n")
    assert only.labour_id == "0042 2024" and "exactly one labour" in two.refusal


@pytest.mark.parametrize(
    ("babies", "expected"),
    [
        (["Twin 1,7.1", "Twin B,7.2"], [(1, 2), (2, 2)]),
        (["1,7.1", "2,72"], [(1, 2), "ph"]),
        ([",7.1", ",7.2"], ["birth_order", "birth_order"]),
        ([",7.1", "2,7.2"], ["birth_order", (2, 2)]),
        ([",7.1", ",7.1"], [(None, None), "repeats line 2"]),
    ],
)
def test_twins_are_told_from_repeats(match, babies, expected):
    rows = match(
        "MRN,Born,Birth order,Art pH\n" + "".join(f"77,2024-03-25 14:35,{baby}\n" for baby in babies)
    )
    for row, wanted in zip(rows, expected, strict=True):
        if isinstance(wanted, str):
            assert wanted in row.refusal
        else:
            assert (row.refusal, (row.birth_order, row.baby_count)) == (None, wanted)


def test_a_corrected_register_replaces_its_facts_and_no_number_is_in_them(match, ward):
    def facts(ph):
        [row] = match(f"Name,MRN,Born,Art pH,Para\nQuux,0042,2024-03-25 14:35,{ph},1\n")
        return list(facts_of(row, existing_key(ward.config), 1))

    first, second = facts(7.1), facts(7.2)
    assert [each.statement.about for each in second] == ["birth", "result", "context"]
    assert [each.fact_id for each in first] == [each.fact_id for each in second]
    assert second[1].statement.outcome.ph == 7.2 and second[1].patient == ward.pseudonym("0042")
    assert b"quux" not in b"".join(map(wire.encode_record, second)).lower()
