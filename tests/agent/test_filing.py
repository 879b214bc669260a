"""Whose samples they are, when the export says so late, or only the admissions do."""

import os
import random
import sqlite3
from contextlib import closing
from itertools import groupby

import numpy as np
import pytest

from ctgcad.cloud.facts import Dispute, Fact
from onprem_agent.admin.forgetting import Forgotten, forget_patient
from onprem_agent.admin.lookup import look_up_file, look_up_patient
from onprem_agent.pseudonyms import load_key
from onprem_agent.store import state
from onprem_agent.store.admissions import Movement, Place, Renaming
from tests.agent.ward import BED_ONLY, HEADER, NAMED, Labour, Monitor

WITH_ID = b"Time,FHR,TOCO,MRN\n"


def filed(ward, names="ABC"):
    """Each recording as stretches such as `A2`: whose they are, and about how many minutes."""
    name_of = {ward.pseudonym(name): name for name in names} | {None: "-"}
    return [
        " ".join(f"{name_of[owner]}{round(len(list(run)) / 240)}" for owner, run in groupby(owners))
        for owners in ward.owners().values()
    ]


def tell(ward, kind, name, bed=None, ago_s=0, station=None):
    place = Place(bed, station) if bed else None
    ward.agent.admissions.record(Movement(kind, ward.pseudonym(name), ward.clock.now - ago_s, place))
    ward.run(2)


def disputed_for(ward):
    facts = sorted(ward.stream.decoded(Fact), key=lambda fact: fact.version)
    latest = {fact.fact_id: fact for fact in facts}
    return [fact.patient for fact in latest.values() if isinstance(fact.statement, Dispute)]


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ([("", 16), ("A", 2)], ["A16", "A2"]),
        ([("unknown", 4), (None, 3), ("", 2), ("A", 2)], ["A9", "A2"]),
        # Someone else may have had the bed before a long silence.
        ([("", 4), (None, 6), ("", 3), ("A", 2)], ["-10 A3", "A2"]),
        ([("", 4), (None, 6), ("A", 2)], ["-10", "A2"]),
        ([("B", 2), ("-", 3), ("A", 2)], ["B2", "-3", "A2"]),
        ([("B", 2), ("", 3), ("A", 2)], ["B5", "A2"]),
        ([("B", 2), ("", 0), (None, 7), ("", 3), ("A", 2)], ["B7", "A5", "A2"]),
        ([("A", 2), ("-", 3), ("A", 2)], ["A2", "A3", "A2"]),
    ],
)
def test_an_identifier_that_is_filled_in_late_names_the_unbroken_trace_before_it(ward, story, expected):
    bed = Monitor(ward, "1.csv", header=WITH_ID)
    ward.start(BED_ONLY)
    for name, minutes in story:
        bed.has_signal, bed.suffix = name is not None, bed.suffix if name is None else f",{name}"
        ward.monitor(60 * minutes, bed, every_s=60)
        ward.restart()
    ward.run()
    assert filed(ward) == expected
    minutes = sum(int(each[1:]) for each in " ".join(expected).split() if each[0] == "A")
    assert sum(each.sample_count for each in look_up_patient(ward.config, "a")[1]) // 240 == minutes
    assert (
        sum(each.sample_count for each in look_up_file(ward.config, ward.exports / "1.csv"))
        == ward.sent_sample_count
    )


@pytest.mark.parametrize("where", ["path", "title"])
def test_an_identifier_that_is_put_in_the_name_or_title_late_names_what_was_sent(ward, where):
    title = b"Patient ID: \n" * (where == "title")
    bed = Monitor(ward, "1/unknown.csv", header=title + HEADER)
    ward.start()
    ward.monitor(240, bed)
    assert filed(ward) == ["-4"]
    path = ward.exports / bed.name
    if title:
        ward.write(bed.name, path.read_bytes().replace(b"ID: ", b"ID: A"), "wb")
    else:
        bed.name = "1/A.csv"
        path.rename(ward.exports / bed.name)
    for _ in range(2):
        ward.monitor(60, bed)
        ward.restart()
    ward.run()
    assert filed(ward) == ["A6"] and ward.sent_sample_count == 6 * 240


def test_admissions_name_a_trace_and_late_or_cancelled_ones_correct_it(ward):
    bed = Monitor(ward, "1.csv")
    ward.start(BED_ONLY)
    ward.monitor(120, bed)
    tell(ward, "admit", "A", "1")
    ward.monitor(240, bed)
    assert filed(ward) == ["A6"]
    tell(ward, "admit", "B", "1", ago_s=120)
    assert filed(ward) == ["A4 B2"]
    ward.skip(7200)
    tell(ward, "discharge", "A", ago_s=7200 + 180)
    assert filed(ward) == ["A3 -1 B2"]
    tell(ward, "cancel_admit", "B")
    tell(ward, "cancel_discharge", "A")
    assert filed(ward) == ["A6"]
    ward.agent.admissions.record(Renaming("change", ward.pseudonym("A"), ward.pseudonym("C"), ward.clock.now))
    ward.run(2)
    assert filed(ward) == ["C6"] and len(look_up_patient(ward.config, "C")[1]) == 1
    assert not look_up_patient(ward.config, "A")[1]


def test_a_copied_export_is_never_given_to_the_woman_who_is_in_its_bed_now(ward):
    ward.start(r"(?P<bed>\d)\w*\.csv")
    tell(ward, "admit", "B", "1", ago_s=7200)
    tell(ward, "admit", "A", "1", ago_s=1800)
    ward.write("1undated.csv", b"time_s,FHR\n" + b"".join(b"%.2f,140\n" % (n / 4) for n in range(480)))
    ward.write("1unchecked.csv", HEADER + Labour(1, ward.clock.now - 4000).rows(0, 480))
    ward.run(20)
    ward.monitor(60, Monitor(ward, "1.csv"))
    ward.write("1checked.csv", HEADER + Labour(2, ward.clock.now - 3600).rows(0, 480))
    ward.run(20)
    assert sorted(filed(ward)) == ["-2", "-2", "A1", "B2"]


def test_an_export_and_an_admission_that_disagree_are_reported_and_nothing_moves(ward, caplog):
    bed = Monitor(ward, "1/A.csv")
    ward.start()
    tell(ward, "admit", "B", "1")
    ward.monitor(60, bed)
    assert filed(ward) == ["A1"] and disputed_for(ward) == [ward.pseudonym("B")]
    [(subject, cause)] = ward.problems.items()
    assert subject.startswith("bed 1") and "different patients" in cause and cause in caplog.text
    ward.agent.admissions.record(Renaming("merge", ward.pseudonym("B"), ward.pseudonym("A"), ward.clock.now))
    ward.run(2)
    assert not disputed_for(ward) and not ward.problems


def test_a_woman_whose_export_is_in_another_bed_does_not_get_the_next_trace_in_her_old_one(ward):
    room, theatre = Monitor(ward, "1/unknown.csv"), Monitor(ward, "2/A.csv", seed=1)
    ward.start()
    tell(ward, "admit", "A", "1")
    ward.monitor(120, room)
    ward.monitor(120, room, theatre)
    assert sorted(filed(ward)) == ["A2", "A2 -2"] and disputed_for(ward) == [ward.pseudonym("A")]


def test_an_admission_with_no_station_names_neither_of_two_beds_with_its_label(ward):
    beds = [Monitor(ward, f"{station}/1.csv", seed) for seed, station in enumerate(("east", "west"))]
    ward.start(r"(?P<station>\w+)/" + BED_ONLY)
    tell(ward, "admit", "A", "1")
    ward.monitor(60, beds[0])
    ward.monitor(60, beds[1])
    assert filed(ward) == ["-1", "-1"] and all("two stations" in cause for cause in ward.problems.values())
    tell(ward, "transfer", "A", "1", ago_s=100, station="east")
    assert filed(ward) == ["-0 A1", "-1"]


def stored_bytes(ward):
    return b"".join(path.read_bytes() for path in ward.state_folder.iterdir()).lower()


@pytest.mark.parametrize("how", ["forgotten", "expired"])
def test_a_kept_identifier_leaves_no_byte_behind(ward, how):
    ward.start()
    ward.agent.identifiers.keeps_exported = True
    ward.monitor(60, Monitor(ward, "1/Quux17.csv"))
    assert ward.agent.identifiers.look_up(ward.pseudonym("quux17")).identifier == "Quux17"
    ward.skip(13 * 86400)
    ward.agent.expire_if_due()
    assert b"quux" in stored_bytes(ward)
    if how == "forgotten":
        assert forget_patient(ward.config, "quux17").identifier_count == 1
    else:
        ward.skip(2 * 86400)
        ward.agent.expire_if_due()
    assert b"quux" not in stored_bytes(ward) + b"".join(ward.stream.records).lower()


def test_an_identifier_is_kept_once_a_trace_with_old_dates_turns_out_to_be_live(ward):
    ward.start()
    ward.agent.identifiers.keeps_exported = True
    labour = Labour(0, ward.clock.now - 86400)
    ward.write("1/Quux17.csv", HEADER + labour.rows(0, 400))
    ward.run(20)
    assert b"quux" not in stored_bytes(ward)
    for second in range(100, 220):
        ward.write("1/Quux17.csv", labour.rows(4 * second, 4 * second + 4))
        ward.run(1)
    assert ward.agent.identifiers.look_up(ward.pseudonym("quux17")).identifier == "Quux17"


def test_the_bed_of_a_forgotten_woman_does_not_fall_to_the_one_before(ward):
    bed = Monitor(ward, "1.csv")
    ward.start(BED_ONLY)
    tell(ward, "admit", "B", "1", ago_s=3600)
    tell(ward, "admit", "A", "1")
    ward.monitor(60, bed)
    fact_count = len(ward.stream.decoded(Fact))
    assert forget_patient(ward.config, "A").movement_count == 1
    ward.monitor(60, bed)
    assert len(ward.stream.decoded(Fact)) == fact_count
    assert forget_patient(ward.config, "A") == Forgotten(0, 0, 0)


def test_a_spool_of_the_first_format_goes_on(ward):
    """`tests/upgrade` does the same with the released code itself."""
    bed = Monitor(ward, "1/A.csv")
    ward.start(NAMED)
    ward.monitor(60, bed)
    ward.kill()
    path = ward.state_folder / state.SPOOL_NAME
    path.rename(newer := path.with_name("newer"))
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            state._MIGRATIONS[0] + "DELETE FROM spool_identity; PRAGMA user_version = 1;"
        )
        connection.execute("ATTACH ? AS newer", [str(newer)])
        for table in ("pseudonym_key", "spool_identity", "outbox", "recordings", "placements"):
            columns = ", ".join(row[1] for row in connection.execute(f"PRAGMA main.table_info({table})"))
            connection.execute(f"INSERT INTO main.{table} SELECT {columns} FROM newer.{table}")
        connection.commit()
    assert len(look_up_patient(ward.config, "A")[1]) == 1
    ward.restart()
    ward.monitor(60, bed)
    ward.agent.admissions.record(Renaming("merge", ward.pseudonym("A"), ward.pseudonym("B"), ward.clock.now))
    ward.run()
    assert filed(ward, "B") == ["B2"] and ward.sent_sample_count == 480


class Night:
    """Women come, move, swap and leave. Each one's toco is her number, so every sample shows whose it is."""

    def __init__(self, ward, chance):
        self._ward, self._chance = ward, chance
        self.monitors = {bed: Monitor(ward, f"{bed}.csv", int(bed), WITH_ID) for bed in "123"}
        self.in_bed, self.names, self.unsent = {}, {}, []
        self._named_by_export = set()

    def change(self):
        chance, now = self._chance, self._ward.clock.now
        bed, other = chance.sample(sorted(self.monitors), 2)
        woman = self.in_bed.get(bed)
        act = chance.choice(["leave", "move", "move", "rename", "mistake", "identify"]) if woman else "admit"
        if act == "admit":
            woman = self.in_bed[bed] = len(self.names) + 1
            self.names[woman] = f"P{woman}"
            self._say("admit", woman, bed)
        elif act == "leave":
            self._say("discharge", self.in_bed.pop(bed), bed)
        elif act == "move":
            self.in_bed = {{bed: other, other: bed}.get(at, at): each for at, each in self.in_bed.items()}
            for at in {bed, other} & self.in_bed.keys():
                self._say("transfer", self.in_bed[at], at)
        elif act == "rename":
            old, self.names[woman] = self.names[woman], self.names[woman] + "x"
            kind = chance.choice(["merge", "change"])
            self.unsent.append(Renaming(kind, *map(self._pseudonym, (old, self.names[woman])), now))
        elif act == "identify":
            self._named_by_export.add(woman)
        else:
            kind = chance.choice(["admit", "transfer", "discharge"])
            name = f"never came {now}" if kind == "admit" else self.names[woman]
            self.unsent.append(Movement(kind, self._pseudonym(name), now, Place(other)))
            self.unsent.append(
                Movement(f"cancel_{kind}", self._pseudonym(name), now + chance.choice([0, 5]), Place(bed))
            )

    def connect(self):
        for bed, monitor in self.monitors.items():
            woman = self.in_bed.get(bed)
            monitor.has_signal, monitor.toco = bool(woman), woman or 0
            monitor.suffix = f",{self.names[woman]}" if woman in self._named_by_export else ",-"

    def deliver(self, share):
        self._chance.shuffle(self.unsent)
        for event in [each for each in self.unsent if self._chance.random() < share]:
            self._ward.agent.admissions.record(event)
            if share == 1 or self._chance.random() < 0.7:
                self.unsent.remove(event)

    def _say(self, kind, woman, bed):
        self.unsent.append(
            Movement(kind, self._pseudonym(self.names[woman]), self._ward.clock.now, Place(bed))
        )

    def _pseudonym(self, name):
        return load_key(self._ward.config.key_path, None).of_patient(name)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CTGCAD_AGENT_NIGHTS", 4))))
def test_no_sample_is_under_the_wrong_woman_whenever_the_events_have_all_arrived(ward, seed):
    chance = random.Random(seed)
    ward.start(BED_ONLY, send_interval_s=0)
    night = Night(ward, chance)
    for turn in range(1, 31):
        # Transducers are off for a moment around each change, as arrival times are good only to seconds.
        for monitor in night.monitors.values():
            monitor.has_signal, monitor.suffix = False, monitor.suffix or ","
        ward.monitor(5, *night.monitors.values(), every_s=5)
        night.change()
        ward.monitor(5, *night.monitors.values(), every_s=5)
        night.connect()
        ward.monitor(chance.choice([30, 60]), *night.monitors.values(), every_s=30)
        night.deliver(0.3)
        if chance.random() < 0.15:
            ward.restart()
        if turn % 10 == 0:
            night.deliver(1)
            ward.run(2)
            owners, heard_count, named_count = ward.owners(), 0, 0
            for recording in ward.recordings:
                fhr, women = np.array(recording.values)
                own = owners[recording.header.recording_id][fhr > 0]
                for woman, owner in set(zip(women[fhr > 0], own, strict=True)):
                    assert owner in (None, ward.pseudonym(night.names[woman]))
                heard_count, named_count = heard_count + own.size, named_count + np.count_nonzero(own)
            assert named_count > 0.95 * heard_count > 0
