"""What stations, log rotation and file servers do to an export while it is being read."""

import errno
import os
import shutil
import tempfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctgcad.cloud import wire
from onprem_agent.exports import growing_file
from onprem_agent.exports.parsing import NO_HEADER_WARNING
from tests.agent.ward import BED_ONLY, HEADER, Clock, Labour, Ward

FILE = "bed-1/P1.csv"


@pytest.fixture
def labour(ward):
    """A named patient whose first 400 rows have been sent."""
    labour = ward.labour()
    ward.start()
    ward.write(FILE, HEADER + labour.rows(0, 400))
    ward.run(1)
    assert ward.values == [labour.expect(0, 400)]
    return labour


def lock(monkeypatch, path):
    def refuse(name):
        if name == path:
            raise PermissionError(errno.EACCES, "used by another process")
        return real(name)

    real = growing_file._open
    monkeypatch.setattr(growing_file, "_open", refuse)
    return lambda: monkeypatch.setattr(growing_file, "_open", real)


@given(
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    steps=st.lists(st.tuples(st.integers(1, 6000), st.sampled_from([0, 1, 11]), st.booleans()), max_size=8),
)
def test_any_cuts_and_kills_send_each_sample_once(tmp_path_factory, encoding, steps):
    with pytest.MonkeyPatch.context() as monkeypatch:
        ward = Ward(tmp_path_factory.mktemp("ward"), Clock(monkeypatch))
        labour = Labour(0, ward.clock.now, 300)
        rest = (b"Time,FHR,TOCO,Note\n" + labour.rows(0, 300, ",žluťoučký")).decode().encode(encoding)
        ward.start()
        for count, seconds, is_killed in steps:
            ward.write(FILE, rest[:count])
            rest = rest[count:]
            ward.run(seconds)
            if is_killed:
                ward.restart()
        ward.write(FILE, rest)
        ward.run()
        ward.kill()
    assert ward.values == [labour.expect(0, 300)]
    assert ward.sent_sample_count == 300


def test_a_half_written_line_waits_for_its_end(ward, labour):
    row = labour.rows(400, 401)
    ward.write(FILE, row[:-2])
    ward.run(40)
    assert ward.values == [labour.expect(0, 400)]
    ward.write(FILE, row[-2:])
    ward.run()
    assert ward.values == [labour.expect(0, 401)]


@pytest.mark.parametrize("is_down", [False, True])
@pytest.mark.parametrize("suffix", [".1", ".old", "-20240305"])
@pytest.mark.parametrize("keep", [os.rename, shutil.copy2])
def test_rotation_goes_on_with_the_recording(ward, labour, keep, suffix, is_down):
    path = ward.write(FILE, labour.rows(400, 900))
    keep(path, f"{path}{suffix}")
    ward.write(FILE, HEADER + labour.rows(900, 1200), "wb")
    if is_down:
        ward.restart()
    ward.run(30)
    assert ward.values == [labour.expect(0, 1200)]
    assert ward.sent_sample_count == 1200
    assert not ward.recordings[0].header.is_last


def test_a_file_renamed_out_of_the_pattern_is_read_to_its_end(ward, labour):
    ward.write(FILE, labour.rows(400, 900)).rename(ward.exports / "kept.txt")
    ward.write(FILE, HEADER + labour.rows(900, 1200))
    ward.run()
    assert ward.values == [labour.expect(0, 1200)]


def test_hourly_files_are_joined_after_the_agent_was_down(ward):
    labour = ward.labour()
    ward.start(r"(?P<bed>[^/]+)/(?P<patient>[^/_]+)_(?P<rotation>\d+)\.csv")
    for number in range(3):
        rows = labour.rows(number * 400, number * 400 + 400)
        ward.write(f"bed-1/P1_{number}.csv", HEADER + rows, age_s=(2 - number) * 3600)
    ward.run(30)
    assert ward.values == [labour.expect(0, 1200)]
    assert not ward.recordings[0].header.is_history
    assert not ward.recordings[0].header.is_last


def test_a_renamed_file_with_no_labels_is_not_sent_again(ward):
    labour = ward.labour()
    ward.start(None)
    path = ward.write("one.csv", HEADER + labour.rows(0, 400))
    ward.run()
    path.rename(ward.exports / "other.csv")
    ward.restart()
    ward.run()
    assert ward.values == [labour.expect(0, 400)]


def test_files_with_no_labels_and_equal_rows_stay_apart(ward):
    labour = ward.labour()
    ward.start(None)
    for name in ("one.csv", "other.csv"):
        ward.write(name, HEADER + labour.rows(0, 400))
    ward.run()
    assert ward.values == [labour.expect(0, 400)] * 2


def test_truncation_loses_nothing_that_was_there_at_the_last_look(ward, labour):
    # The second of these goes at the bed's turn, so its next turn is a whole interval away.
    for row in (400, 404):
        ward.write(FILE, labour.rows(row, row + 4))
        while ward.sent_sample_count == row:
            ward.run(1)
    ward.write(FILE, labour.rows(408, 440))
    ward.run(1)
    assert ward.sent_sample_count == 408
    ward.write(FILE, HEADER + labour.rows(440, 600), "wb")
    ward.run()
    assert ward.values == [labour.expect(0, 600)]


@pytest.mark.parametrize("hole", [0, 300_000])
def test_rows_after_truncation_need_no_header(ward, labour, hole):
    ward.write(FILE, bytes(hole) + labour.rows(400, 460), "wb")
    ward.restart()
    ward.run()
    assert ward.values == [labour.expect(0, 460)]
    assert ward.recordings[0].header.warnings == [NO_HEADER_WARNING]


def test_an_idle_beds_empty_export_is_no_problem(ward):
    ward.start()
    ward.write(FILE, HEADER, age_s=7200)
    ward.write("bed-2/P2.csv", b"", age_s=7200)
    ward.run(20)
    assert not ward.problems and not ward.chunks


def test_rows_that_were_never_seen_are_a_gap(ward, labour):
    ward.write(FILE, HEADER + labour.rows(440, 600), "wb")
    ward.run()
    labour.values[:, 400:440] = 0
    assert ward.values == [labour.expect(0, 600)]


def test_a_file_caught_halfway_through_its_rewriting_is_not_sent_twice(ward, labour):
    whole = HEADER + labour.rows(0, 600)
    ward.write(FILE, whole[:5003], "wb")
    ward.run()
    ward.write(FILE, whole[5003:])
    ward.run()
    assert ward.values == [labour.expect(0, 600)]
    assert ward.sent_sample_count == 600


def test_a_sliding_window_is_one_recording(ward):
    labour = ward.labour()
    ward.start(BED_ONLY)
    for start in range(0, 400, 40):
        ward.write("bed-1.csv", HEADER + labour.rows(start, start + 1200), "wb")
        ward.run(10)
    assert ward.values == [labour.expect(0, 1560)]


def test_edited_samples_make_a_new_recording_and_change_no_old_one(ward, labour):
    before = labour.expect(0, 400)
    labour.values[0, 200] += 1 if labour.values[0, 200] < 150 else -1
    ward.write(FILE, HEADER + labour.rows(0, 400), "r+b")
    ward.run(30)
    assert ward.values == [before, labour.expect(0, 400)]
    assert [recording.header.is_last for recording in ward.recordings] == [True, False]


def test_a_locked_file_is_reported_and_keeps_its_recording_open(ward, labour, monkeypatch):
    unlock = lock(monkeypatch, ward.write(FILE, labour.rows(400, 500)))
    ward.write("bed-2/P2.csv", HEADER + labour.rows(0, 100))
    ward.run()
    assert ward.problems == {str(ward.exports / FILE): "used by another process"}
    assert ward.values == [labour.expect(0, 400), labour.expect(0, 100)]
    ward.skip(3600)
    assert not ward.recordings[0].header.is_last
    unlock()
    ward.run()
    assert labour.expect(0, 500) in ward.values
    assert not ward.problems


def test_a_share_that_vanishes_and_returns(ward, labour):
    ward.write(FILE, labour.rows(400, 500))
    away = ward.exports.rename(ward.exports.with_name("away"))
    ward.run()
    ward.skip(3600)
    assert list(ward.problems) == [str(ward.exports)]
    assert not ward.recordings[0].header.is_last
    away.rename(ward.exports)
    ward.write(FILE, labour.rows(500, 600))
    ward.run()
    assert ward.values == [labour.expect(0, 600)]
    assert ward.sent_sample_count == 600
    assert not ward.problems


def test_an_empty_mount_point_is_not_taken_for_an_empty_ward(ward, labour):
    if not os.path.ismount("/dev/shm"):
        pytest.skip("needs a second file system")
    ward.exports.rename(ward.exports.with_name("away"))
    with tempfile.TemporaryDirectory(dir="/dev/shm") as elsewhere:
        ward.exports.symlink_to(elsewhere)
        ward.skip(3600)
    assert "mounted" in ward.problems[str(ward.exports)]
    assert not ward.recordings[0].header.is_last


@pytest.mark.parametrize(
    "content",
    [bytes(range(256)) * 400, b"Name,Age\n" + b"Ann,31\n" * 900, b"Name\nAnn\n"],
    ids=["binary", "other table", "short"],
)
def test_a_bad_file_is_reported_and_stalls_no_other(ward, labour, content, caplog):
    bad = ward.write("bed-2/P2.csv", content)
    ward.write(FILE, labour.rows(400, 500))
    ward.run(61)
    assert list(ward.problems) == [str(bad)]
    assert f"{bad}: {ward.problems[str(bad)]}" in caplog.text
    assert ward.values == [labour.expect(0, 500)]
    assert ward.stream.decoded(wire.Heartbeat)[-1].unreadable_files == 1
    ward.write("bed-2/P2.csv", HEADER + labour.rows(0, 100), "wb")
    ward.run()
    assert not ward.problems
    assert labour.expect(0, 100) in ward.values


def test_a_file_of_gaps_is_refused_before_it_fills_the_memory(ward):
    ward.start()
    times_s = [burst * 3000 + row / 4 for burst in range(250) for row in range(60)]
    path = ward.write(FILE, b"time_s,fhr\n" + "".join(f"{time_s},140\n" for time_s in times_s).encode())
    ward.run(1)
    assert "nearly all gaps" in ward.problems[str(path)]


def test_a_binary_format_is_named_as_such(ward):
    ward.start(None)
    path = ward.write("labour.edf", b"0       ")
    ward.run()
    assert "text exports only" in ward.problems[str(path)]
    path.unlink()
    ward.run()
    assert not ward.problems
