"""Whose samples they are, whether they are live, and when a recording ends."""

import shutil

import numpy as np
import pytest

import ctgcad
from ctgcad.cloud import wire
from onprem_agent.admin.lookup import look_up_file, look_up_patient
from tests.agent.ward import BED_ONLY, HEADER, Labour

FILE = "bed-1/P1.csv"


def endings(ward):
    return [recording.header.is_last for recording in ward.recordings]


def patients(ward):
    return [recording.header.patient for recording in ward.recordings]


def test_a_live_bed_costs_one_record_for_each_interval(ward):
    labour = ward.labour()
    ward.start()
    ward.write(FILE, HEADER + labour.rows(0, 100))
    for row in range(100, 500, 4):
        ward.write(FILE, labour.rows(row, row + 4))
        ward.run(1)
        assert ward.sent_sample_count >= row + 4 - 40
    # Its first interval may be short.
    assert len(ward.chunks) in (10, 11)
    assert ward.clock.now - ward.chunks[-1].header.recorded_at.timestamp() < 11


def test_a_new_patients_file_ends_the_last_one_in_that_bed_only(ward):
    first, other, second = (ward.labour(seed) for seed in range(3))
    ward.start()
    ward.write(FILE, HEADER + first.rows(0, 400)[:-1])
    ward.write("bed-2/P2.csv", HEADER + other.rows(0, 400))
    ward.run(60)
    ward.write("bed-1/P3.csv", HEADER + second.rows(0, 400))
    ward.run()
    assert ward.values == [labour.expect(0, 400) for labour in (first, other, second)]
    assert endings(ward) == [True, False, False]
    assert len(set(patients(ward))) == 3


def test_a_patient_who_moves_leaves_no_recording_open_in_her_old_bed(ward):
    labour = ward.labour()
    ward.start()
    ward.write(FILE, HEADER + labour.rows(0, 400))
    ward.run(60)
    ward.write("theatre/P1.csv", HEADER + labour.rows(640, 1000))
    ward.run()
    assert endings(ward) == [True, False]
    assert len(set(patients(ward))) == 1


@pytest.mark.parametrize("is_down", [False, True])
def test_a_reused_file_name_never_joins_two_unnamed_patients(ward, is_down):
    first, second = ward.labour(1), ward.labour(2)
    ward.start(BED_ONLY)
    ward.write("bed-1.csv", HEADER + first.rows(0, 400))
    ward.run()
    ward.write("bed-1.csv", HEADER + second.rows(400, 1000), "wb")
    if is_down:
        ward.restart()
    ward.run(30)
    assert ward.values == [first.expect(0, 400), second.expect(400, 1000)]
    assert endings(ward) == [True, False]
    assert len(set(patients(ward))) == 2


def test_two_patients_whose_files_begin_alike_stay_apart(ward):
    first, second = ward.labour(1), ward.labour(2)
    second.values[:, :200] = first.values[:, :200]
    ward.start(BED_ONLY)
    for labour, count in ((first, 400), (second, 600)):
        ward.write("bed-1.csv", HEADER + labour.rows(0, count), "wb")
        ward.restart()
        ward.run(30)
    assert ward.values == [first.expect(0, 400), second.expect(0, 600)]


def test_the_path_names_only_the_first_patient_of_a_file(ward):
    labour = ward.labour()
    ward.start()
    ward.write(FILE, b"Time,FHR,TOCO,MRN\n" + labour.rows(0, 400, ",a1") + labour.rows(400, 700, ",b2"))
    ward.run()
    assert patients(ward) == [look_up_patient(ward.config, name)[0] for name in ("P1", "b2")]


def test_a_patient_column_splits_one_file(ward):
    labour = ward.labour()
    ward.start(BED_ONLY, {"profile": {"patient": "MRN"}})
    ward.write(
        "bed-1.csv", b"Time,FHR,TOCO,MRN\n" + labour.rows(0, 400, ",a1") + labour.rows(400, 700, ",b2")
    )
    ward.run()
    assert ward.values == [labour.expect(0, 400), labour.expect(400, 700)]
    assert endings(ward) == [True, False]
    assert patients(ward) == [look_up_patient(ward.config, name)[0] for name in (" A1", "b2")]


@pytest.mark.parametrize("profile", [{"patient": "MRN", "bed": "Bed"}, {}])
def test_one_file_for_the_whole_ward(ward, profile):
    labours = {"1": ward.labour(1), "2": ward.labour(2)}
    ward.start(None, {"profile": profile})
    ward.write("ward.csv", b"Time,FHR,TOCO,MRN,Bed\n")
    for row in range(0, 400, 4):
        for bed, labour in labours.items():
            ward.write("ward.csv", labour.rows(row, row + 4, f",p{bed},{bed}"))
        ward.run(1)
    ward.run()
    assert ward.values == [labour.expect(0, 400) for labour in labours.values()]
    assert [each.header.bed for each in ward.recordings] == (["1", "2"] if profile else [None, None])
    assert endings(ward) == [False, False]


@pytest.mark.parametrize("pattern", [BED_ONLY, r"(?P<patient>.+)\.csv"])
def test_a_heart_rate_after_a_long_silence_is_another_patients_unless_she_is_named(ward, pattern):
    labour = ward.labour()
    labour.values[0, 400:700] = 0
    ward.start(pattern, new_patient_after_s=60)
    ward.write("1.csv", HEADER + labour.rows(0, 600))
    ward.run()
    ward.write("1.csv", labour.rows(600, 900))
    ward.run()
    split = [labour.expect(0, 700), labour.expect(700, 900)]
    assert ward.values == (split if pattern == BED_ONLY else [labour.expect(0, 900)])


def test_an_idle_recording_ends_with_its_last_line_and_can_reopen(ward):
    labour = ward.labour()
    ward.start()
    ward.write(FILE, HEADER + labour.rows(0, 400)[:-1])
    ward.run()
    ward.skip(1700)
    assert endings(ward) == [False]
    ward.skip(100)
    assert (ward.values, endings(ward)) == ([labour.expect(0, 400)], [True])
    ward.write(FILE, b"\n" + labour.rows(400, 500))
    ward.run()
    assert (ward.values, endings(ward)) == ([labour.expect(0, 500)], [False])


def test_a_marker_ends_its_file_but_not_a_later_one(ward):
    first, second = ward.labour(1), ward.labour(2)
    ward.start(BED_ONLY)
    ward.write("bed-1.csv", HEADER + first.rows(0, 20))
    ward.write("bed-1.csv.done", b"")
    ward.run(3)
    assert (ward.values, endings(ward)) == ([first.expect(0, 20)], [True])
    ward.write("bed-1.csv", HEADER + second.rows(0, 400), "wb")
    ward.run()
    assert endings(ward) == [True, False]


def test_a_finished_file_is_not_opened_again(ward):
    ward.start()
    ward.write(FILE, HEADER + ward.labour().rows(0, 400), age_s=7200)
    ward.run(20)
    assert endings(ward) == [True]
    ward.restart()
    ward.run(1)
    assert ward.agent.watchers[0].followed_count == 0


@pytest.mark.parametrize(
    ("file_age_s", "dates_age_s", "setting", "is_history"),
    [
        (0, 0, None, False),
        (7200, 0, None, True),
        (0, 1e6, None, True),
        (0, 1e6, False, False),
        (0, 0, True, True),
    ],
)
def test_what_counts_as_history(ward, file_age_s, dates_age_s, setting, is_history):
    ward.start(source={"history": setting})
    ward.write(FILE, HEADER + Labour(0, ward.clock.now - dates_age_s).rows(0, 400), age_s=file_age_s)
    ward.run(20)
    assert {chunk.header.is_history for chunk in ward.chunks} == {is_history}
    assert endings(ward) == [is_history]


@pytest.mark.parametrize("age_s", [-7200, 7200])
def test_a_growing_file_is_live_whatever_the_servers_clock_says(ward, age_s):
    labour = ward.labour()
    ward.start()
    ward.write(FILE, HEADER + labour.rows(0, 100), age_s=age_s)
    for row in range(100, 300, 20):
        ward.run(5)
        ward.write(FILE, labour.rows(row, row + 20), age_s=age_s)
    ward.run()
    [recording] = ward.recordings
    assert not recording.header.is_history and not recording.header.is_last
    assert 0 <= ward.clock.now - recording.header.recorded_at.timestamp() < 15


def test_the_start_of_a_long_file_is_not_passed_off_as_current(ward):
    ward.start()
    ward.write(FILE, HEADER + ward.labour().rows(0, 20_000))
    ward.run()
    assert len(ward.chunks) > 1
    for chunk in ward.chunks:
        age_s = ward.clock.now - 12 - chunk.header.recorded_at.timestamp()
        assert age_s == pytest.approx((20_000 - chunk.end_sample) / 4, abs=15)


def test_no_name_leaves_or_rests_in_the_spool(ward):
    labour = ward.labour()
    ward.start(None, {"profile": {"patient": "Note"}})
    title = b"Patient: Zelda Quux\nTime,FHR,TOCO,Note,Quux\n"
    rows = labour.rows(0, 400, ",Quux,Quux").replace(b",1", b",Quux", 1)
    ward.write("Quux/Zelda Quux.csv", title + rows)
    ward.run()
    assert ward.sent_sample_count == 400
    assert ward.recordings[0].header.bed is None
    stored = b"".join(path.read_bytes() for path in ward.state_folder.iterdir())
    assert b"quux" not in (b"".join(ward.stream.records) + stored).lower()


@pytest.mark.parametrize(("bed", "sent"), [("3", "3"), ("Mrs Quux", None)])
def test_only_listed_bed_labels_leave(ward, bed, sent):
    ward.start(BED_ONLY, {"beds": ["3"]})
    ward.write(f"{bed}.csv", HEADER + ward.labour().rows(0, 400))
    ward.run()
    assert ward.recordings[0].header.bed == sent
    assert len(ward.problems) == (sent is None)


def test_a_lost_spool_never_gives_a_new_patient_an_old_recordings_id(ward):
    first, second = ward.labour(1), ward.labour(2)
    second.values[:, :200] = first.values[:, :200]
    ward.start(BED_ONLY)
    for labour in (first, second):
        ward.write("bed-1.csv", HEADER + labour.rows(0, 400), "wb")
        ward.run()
        ward.kill()
        (ward.state_folder / "spool.sqlite").unlink()
        ward.restart()
    assert ward.values == [first.expect(0, 400), second.expect(0, 400)]


def test_staff_can_find_an_unnamed_patient_by_her_file(ward):
    ward.start(None)
    path = ward.write("one.csv", HEADER + ward.labour().rows(0, 400))
    ward.run()
    assert [recording.patient for recording in look_up_file(ward.config, path)] == patients(ward)


def test_real_exports_are_sent_as_they_are_read(ward, data_set):
    paths = [path for path in data_set("exports").iterdir() if path.suffix in (".csv", ".txt")]
    ward.start(r"(?P<bed>.+)\.(csv|txt)", {"history": True})
    for path in paths:
        shutil.copy(path, ward.exports)
    ward.run(20)
    for path in paths:
        expected = ctgcad.read(path)
        chunks = sorted(
            (chunk for chunk in ward.stream.decoded(wire.Chunk) if chunk.header.bed == path.stem),
            key=lambda chunk: (chunk.end_sample, chunk.header.is_last),
        )
        np.testing.assert_array_equal(np.hstack([chunk.samples for chunk in chunks]), expected.samples)
        assert chunks[-1].header.warnings == list(expected.warnings)
    assert len(paths) >= 7


def test_a_rewrite_that_is_seen_with_only_a_few_rows_makes_no_second_recording(ward):
    labour = ward.labour()
    ward.start()
    for count in (400, 7, 0, 500):
        ward.write(FILE, HEADER + labour.rows(0, count), "wb")
        ward.run(3)
    ward.run()
    assert ward.values == [labour.expect(0, 500)]
