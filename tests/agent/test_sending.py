"""Outages, throttling, and a spool or disk that is full."""

from ctgcad.cloud import wire
from onprem_agent.admin.status import read_status
from onprem_agent.exports import watcher
from onprem_agent.problems import STREAM
from tests.agent.ward import HEADER, full_disk

FILE = "bed-1/P1.csv"


def go_offline(ward):
    def refuse(data):
        raise ConnectionError("no route")

    ward.stream.refuse = refuse


def go_online(ward):
    ward.stream.refuse = lambda data: None


def test_after_days_offline_live_goes_first_and_newest_first(ward):
    old, live = ward.labour(1), ward.labour(2)
    ward.start()
    go_offline(ward)
    ward.write("bed-2/P0.csv", HEADER + old.rows(0, 6000), age_s=7200)
    ward.write("bed-3/P2.csv", HEADER + old.rows(0, 400))
    ward.run(20)
    ward.skip(3 * 86400)
    ward.write(FILE, HEADER)
    for row in range(0, 6000, 200):
        ward.write(FILE, live.rows(row, row + 200))
        ward.skip(47)
    assert "no route" in ward.problems[STREAM]
    assert read_status(ward.config).backlog_records <= 6
    ward.restart()
    go_online(ward)
    ward.run(30)
    order = [(chunk.header.bed, chunk.header.first_sample) for chunk in ward.chunks]
    assert order[:4] == [("bed-1", 4800), ("bed-1", 2400), ("bed-1", 0), ("bed-3", 0)]
    assert {bed for bed, _ in order[4:]} == {"bed-2"}
    assert ward.values == [old.expect(0, 6000), old.expect(0, 400), live.expect(0, 6000)]
    assert not ward.problems and read_status(ward.config).backlog_records == 0


def test_only_the_failed_records_of_a_batch_are_sent_again(ward):
    labour = ward.labour()
    ward.start()
    for bed in range(6):
        ward.write(f"{bed}/P{bed}.csv", HEADER + labour.rows(0, 100))
    ward.stream.refuse = lambda data: (
        "InternalFailure" if b'"bed":"2"' in data or b'"bed":"4"' in data else None
    )
    ward.run(1)
    go_online(ward)
    ward.run()
    first, second = ward.stream.calls
    assert len(first) == 7
    assert sorted(wire.decode_record(data).header.bed for data in second) == ["2", "4"]
    assert ward.sent_sample_count == 600


def test_the_wait_grows_while_sending_fails_and_no_further(ward):
    ward.start()
    go_offline(ward)
    waits_s = [ward.agent.sender.send_batch() for _ in range(30)]
    assert waits_s[0] <= 0.2 < waits_s[3] < waits_s[6]
    assert all(10 <= wait_s <= 20 for wait_s in waits_s[8:])
    go_online(ward)
    assert ward.agent.sender.send_batch() < 1


def test_a_record_whose_answer_was_lost_is_sent_again(ward):
    def accept_and_hang_up(data):
        ward.stream.records.append(data)
        raise TimeoutError

    labour = ward.labour()
    ward.start()
    ward.stream.refuse = accept_and_hang_up
    ward.write(FILE, HEADER + labour.rows(0, 100))
    ward.run(1)
    go_online(ward)
    ward.run()
    assert ward.sent_sample_count == 200
    assert ward.values == [labour.expect(0, 100)]


def test_rows_that_are_not_yet_due_are_spooled_when_the_agent_stops(ward):
    labour = ward.labour()
    ward.start()
    for start in (0, 100):
        path = ward.write(FILE, HEADER * (start == 0) + labour.rows(start, start + 100))
        ward.run(1)
    ward.agent.watchers[0].flush()
    path.unlink()
    ward.restart()
    ward.run()
    assert ward.values == [labour.expect(0, 200)]


def test_heartbeats_go_each_minute_with_nothing_to_send(ward):
    ward.start()
    ward.run(130)
    assert len(ward.stream.decoded(wire.Heartbeat)) == len(ward.stream.records) == 3


def test_a_full_spool_says_so_and_drops_nothing(ward):
    labour = ward.labour()
    ward.start(spool_limit_mb=0.01)
    go_offline(ward)
    ward.write(FILE, HEADER)
    for row in range(0, 20_000, 1000):
        ward.write(FILE, labour.rows(row, row + 1000))
        ward.run()
    ward.skip(3600)
    assert "full" in ward.problems[f"spool for {ward.exports}"]
    assert read_status(ward.config).backlog_bytes < 15_000
    go_online(ward)
    ward.run(60)
    assert ward.values == [labour.expect(0, 20_000)]
    assert not ward.problems


def test_files_overwritten_behind_a_full_spool_are_held_up_to_a_limit_and_then_logged(
    ward, monkeypatch, caplog
):
    monkeypatch.setattr(watcher, "_MOST_LOST_FILES_HELD", 2)
    labours = [ward.labour(seed) for seed in range(5)]
    ward.start(spool_limit_mb=0.001)
    go_offline(ward)
    for labour in labours:
        ward.write(FILE, HEADER + labour.rows(0, 400), "wb")
        ward.run(3)
    go_online(ward)
    ward.run(40)
    assert sorted(ward.values) == sorted(labours[number].expect(0, 400) for number in (0, 1, 2, 4))
    assert caplog.text.count("lost unless a copy exists") == 1


def test_history_cannot_fill_the_spool_against_a_live_bed(ward):
    labour = ward.labour()
    ward.start(spool_limit_mb=0.02)
    go_offline(ward)
    for number in range(20):
        ward.write(f"old/P{number}.csv", HEADER + labour.rows(0, 1000), age_s=7200)
    ward.run()
    ward.write(FILE, HEADER + labour.rows(0, 400))
    ward.run()
    status = read_status(ward.config)
    assert status.backlog_records == status.backlog_history_records + 1 < 10
    go_online(ward)
    ward.run(90)
    assert ward.values == [labour.expect(0, 1000)] * 20 + [labour.expect(0, 400)]


def test_a_full_disk_loses_nothing_even_if_the_file_is_truncated_meanwhile(ward):
    labour = ward.labour()
    ward.start()
    ward.write(FILE, HEADER + labour.rows(0, 400))
    ward.run()
    ward.write(FILE, labour.rows(400, 800))
    with full_disk():
        ward.run()
    ward.write(FILE, HEADER + labour.rows(800, 1000), "wb")
    with full_disk():
        ward.run(61)
    assert "cannot be written" in ward.problems[f"spool for {ward.exports}"]
    assert ward.stream.decoded(wire.Heartbeat)[-1].unreadable_files == 1
    ward.run()
    assert ward.values == [labour.expect(0, 1000)]
    assert not ward.problems
