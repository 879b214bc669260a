"""Seeded storms of file faults, kills and full disks, which also strike in the middle of the agent's step."""

import os
import random
import shutil
from contextlib import nullcontext

import pytest

from onprem_agent.admin.lookup import look_up_patient
from onprem_agent.exports.follower import Follower
from tests.agent.ward import full_disk
from tests.faults.station import PATH_PATTERN, Station


@pytest.mark.parametrize("seed", range(int(os.environ.get("CTGCAD_AGENT_STORMS", 3))))
def test_each_labour_is_one_whole_recording(ward, tmp_path, monkeypatch, seed):
    chance = random.Random(seed)
    station = Station(tmp_path / "share", seed, ward.clock.tick)
    ward.exports.rmdir()
    ward.exports.symlink_to(station.folder)
    ward.start(PATH_PATTERN, {"history": False}, send_interval_s=3, upload_kb_per_s=10_000)
    acts = [station.write] * 4 + [station.rotate_by_renaming, station.copy_and_truncate]
    interruptions = []

    def interrupted(follower, collect=Follower.collect):
        if interruptions and chance.random() < 0.1:
            interruptions.pop()()
        collect(follower)

    def toggle_share():
        ward.exports.unlink() if ward.exports.exists() else ward.exports.symlink_to(station.folder)

    monkeypatch.setattr(Follower, "collect", interrupted)
    faults = [ward.restart, toggle_share, lambda: station.rewrite_in_place(lambda: ward.run(2))]
    for _ in range(50):
        for _ in range(chance.randint(1, 4)):
            chance.choice(acts + faults)()
        is_disk_full = chance.random() < 0.2
        interruptions[:] = [] if is_disk_full else chance.choices(acts, k=3)
        with full_disk() if is_disk_full else nullcontext():
            ward.run(chance.choice([0, 1, 1, 4, 20]))
        interruptions.clear()
    station.stop()
    if not ward.exports.exists():
        toggle_share()
    ward.run(70)

    sent = [(each.header.patient, each.header.is_last, each.values) for each in ward.recordings]
    written = [
        (
            look_up_patient(ward.config, each.patient)[0],
            each.is_over,
            each.values[:, : each.written_count].tolist(),
        )
        for each in station.labours
    ]
    assert sorted((*key, len(values[0])) for *key, values in sent) == sorted(
        (*key, len(values[0])) for *key, values in written
    )
    assert sorted(sent) == sorted(written)
    shutil.rmtree(station.folder)
