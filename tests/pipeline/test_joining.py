"""Which recordings make one labour, on the real database."""

import random

import numpy as np
import pytest

from ctgcad.cloud import database
from ctgcad.cloud.database import alerts, facts, parts, recordings
from ctgcad.cloud.deployment import database_login
from ctgcad.cloud.facts import Fact, Identity, Merge, Movement
from ctgcad.cloud.labours.regrouping import regroup
from tests.pipeline.ward import pseudonym
from tests.pipeline.women import Export, ago, fact, one_after_another, steady


@pytest.fixture(scope="module")
def db(new_hospital):
    env = new_hospital()
    with database.connect(env["DB_HOST"], env["DB_PORT"], database_login(env["HOSPITAL_ID"]), "", "") as db:
        yield db


def apply(db, *records):
    for record in records:
        if isinstance(record, Fact):
            regroup(db, facts.save_fact(db, record, f"{record.fact_id}/{record.version}"))
        else:
            recordings.apply_chunk(db, record)
            regroup(db, [record.header.recording_id])


def labours_of(db, patient):
    """Each as the bed and the minute at which each of its parts begins."""
    rows = db.execute(
        "SELECT array_agg(bed || '@' || round(labour_sample / 240.0) ORDER BY place) AS beds"
        " FROM parts p JOIN recordings USING (recording_id) WHERE p.patient = %s GROUP BY labour_id",
        [patient],
    )
    return sorted(" ".join(row["beds"]) for row in rows)


TEN, LEFT_ON = steady(140, 10), one_after_another(steady(140, 10), steady(0, 20))
CAME_BACK = one_after_another(LEFT_ON, TEN)
STARTED_EARLY = one_after_another(steady(0, 8), TEN)
DATED = {"is_history": True, "is_time_guessed": False}


@pytest.mark.parametrize(
    ("first", "second", "after_min", "header", "expected"),
    [
        (TEN, TEN, 15, {}, ["A@0 B@15"]),
        (TEN, TEN, 9.8, {}, ["A@0 B@10"]),
        (TEN, TEN, 135, {}, ["A@0", "B@0"]),
        (TEN, TEN, 5, {}, ["A@0", "B@0"]),
        (LEFT_ON, TEN, 12, {}, ["A@0 B@12"]),
        (CAME_BACK, TEN, 12, {}, ["A@0 B@12 A@30"]),
        (CAME_BACK, steady(140, 40), 12, {}, ["A@0", "A@0 B@12"]),
        (TEN, STARTED_EARLY, 4, {}, ["A@0 B@12"]),
        (one_after_another(TEN, steady(0, 1)), steady(0, 2), 10, {}, ["A@0", "B@0"]),
        (TEN, TEN, 15, {"is_simulated": True}, ["A@0", "B@0"]),
        (TEN, TEN, 15, DATED, ["A@0", "B@0"]),
    ],
    ids=[
        "a move",
        "clocks a little apart",
        "hours later",
        "two heart rates at once",
        "the old monitor is left on",
        "she comes back",
        "another woman is put on her old monitor",
        "the new monitor is started early",
        "the new monitor waits while her signal is lost",
        "simulated",
        "history after an open recording",
    ],
)
def test_two_recordings_of_one_woman_in_either_order(db, first, second, after_min, header, expected):
    for step in (1, -1):
        her = pseudonym()
        exports = [Export(first, her, "A", 300), Export(second, her, "B", 300 - after_min, **header)]
        apply(db, *[chunk for each in exports for chunk in (each.chunk(1), each.chunk())][::step])
        assert labours_of(db, her) == expected


@pytest.mark.parametrize(
    ("header", "expected"), [(DATED, ["A@0 B@15"]), ({"is_history": True}, ["A@0", "B@0"])]
)
def test_history_is_joined_only_if_its_dates_are_known(db, header, expected):
    her = pseudonym()
    apply(db, *(Export(TEN, her, bed, at, **header).chunk(ends=True) for bed, at in (("A", 300), ("B", 285))))
    assert labours_of(db, her) == expected


@pytest.mark.parametrize(("step_s", "gap_s"), [(0, 45), (1200, 60), (-1200, 60)])
def test_the_stations_clock_gives_the_gap_unless_it_has_stepped(db, step_s, gap_s):
    her = pseudonym()
    first, second = Export(TEN, her, "A", 21), Export(TEN, her, "B", 10)
    apply(db, first.chunk(station_time_s=600), second.chunk(station_time_s=1245 + step_s))
    assert recordings.load_state(db, first.id).end_sample == 4 * (1200 + gap_s)


def test_an_admission_joins_recordings_hours_apart_and_a_discharge_parts_them(db):
    her = pseudonym()
    apply(db, Export(TEN, her, "A", 400).chunk(ends=True), Export(TEN, her, "B", 100).chunk())
    discharge = fact(her, Movement(change="discharged", at=ago(200)))
    for said, expected in (
        (fact(her, Movement(change="admitted", at=ago(500))), ["A@0 B@300"]),
        (discharge, ["A@0", "B@0"]),
        (fact(her, None, correcting=discharge), ["A@0 B@300"]),
    ):
        apply(db, said)
        assert labours_of(db, her) == expected


def test_a_merge_is_followed_through_a_chain_reversed_and_undone(db):
    one, two, three = pseudonym(), pseudonym(), pseudonym()
    apply(db, Export(TEN, one, "A", 40).chunk(), Export(TEN, three, "B", 25).chunk())
    merge = fact(two, Merge(merged=one))
    apply(db, merge, fact(three, Merge(merged=two)))
    assert labours_of(db, three) == ["A@0 B@15"]
    apply(db, fact(two, Merge(merged=three)))
    assert labours_of(db, two) == ["A@0 B@15"]
    apply(db, fact(two, None, correcting=merge))
    assert (labours_of(db, one), labours_of(db, two)) == (["A@0"], ["B@0"])


@pytest.mark.parametrize("seed", range(6))
def test_in_any_order_and_with_repeats_no_sample_ends_under_the_wrong_woman(db, seed):
    """Three women change beds every ten minutes. The files name nobody, and the facts have mistakes."""
    chance = random.Random(seed)
    rates = {pseudonym(): bpm for bpm in (110, 140, 170)}
    old_numbers = {woman: pseudonym() for woman in rates}
    rounds = [chance.sample(list(rates), 3) for _ in range(4)]
    records = [fact(woman, Merge(merged=old)) for woman, old in old_numbers.items()]
    for bed, women in enumerate(zip(*rounds, strict=True)):
        trace = one_after_another(*(steady(rates[woman], 10) for woman in women))
        export = Export(trace, pseudonym(), str(bed), 41, is_stand_in=True)
        records += [export.chunk(minutes) for minutes in (*sorted(chance.sample(range(1, 40), 4)), 40)]
        for index, woman in enumerate(women):
            span = Identity(recording_id=export.id, first_sample=2400 * index, end_sample=2400 * (index + 1))
            mistake = fact(chance.choice(list(rates)), span)
            name = chance.choice([woman, old_numbers[woman]])
            records += [mistake, fact(name, span, correcting=chance.choice([mistake, None]))]
    records += chance.sample(records, 8)
    chance.shuffle(records)

    for record in records:
        apply(db, record)
        if not isinstance(record, Fact):
            labour_id = parts.find_labour_id(db, record.header.recording_id)
            alerts.raise_alert(db, "pathological", "urgent", "", recording_id=labour_id, fetus=1)

    for woman, bpm in rates.items():
        (row,) = db.execute("SELECT recording_id, end_sample FROM labours WHERE patient = %s", [woman])
        fhr = parts.load_samples_and_status(db, row["recording_id"], 0, row["end_sample"])[0][0]
        np.testing.assert_array_equal(fhr, np.tile(steady(bpm, 10).fhr, 4))
    assert not db.execute(
        "SELECT FROM alerts WHERE recording_id NOT IN (SELECT labour_id FROM parts)"
    ).rowcount
