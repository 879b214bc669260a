"""A night on which everything goes wrong, in real time, through the real agent with a slow clock."""

import json
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from ctgcad.simulator import simulate
from onprem_agent.admin.lookup import look_up_patient
from onprem_agent.admin.status import read_status
from onprem_agent.config import load_config
from tests.end_to_end import traffic
from tests.faults.outages import start_agent
from tests.faults.wrong_clock import WrongClock

NORMAL = np.nan_to_num(simulate("normal", duration_s=2400).fhr)
COLLAPSE = np.concatenate([NORMAL[: 15 * 240], 77 + np.sin(np.arange(25 * 240) / 9)])


class Export:
    """It begins with `minutes` of trace that end now, and then grows in real time."""

    def __init__(self, path, number, fhr=NORMAL, minutes=15, ended_ago_s=0):
        self.path, self.number, self.ahead_s = path, number, 0
        self._fhr, self._count, self._ended_ago_s = fhr, 0, ended_ago_s
        self._zero = round(time.time()) - ended_ago_s - 60 * minutes
        self.write()

    def write(self):
        end = int((time.time() - self._ended_ago_s - self._zero) * 4)
        stamps = (datetime.fromtimestamp(self._zero + self.ahead_s + n / 4) for n in range(self._count, end))
        rows = zip(stamps, self._fhr[self._count : end], strict=True)
        with self.path.open("a") as file:
            file.write("" if file.tell() else "Time,FHR,TOCO,MRN\n")
            file.writelines(
                f"{at.isoformat(' ', 'milliseconds')},{fhr:g},10,{self.number}\n" for at, fhr in rows
            )
        self._count = end


@pytest.fixture(scope="module")
def night(running_platform):
    platform, hospital = running_platform, next(iter(running_platform.hospitals.values()))
    east, west = (hospital.exports / name for name in ("east", "west"))
    pattern = r"(?P<bed>Room \d+|Theatre)[^/]*\.csv"
    for folder in (east, west):
        folder.mkdir()
    sources = [{"folder": folder, "path_pattern": pattern} for folder in (east, west)]
    hospital.agent.configure(
        poll_interval_s=0.2, send_interval_s=4, heartbeat_interval_s=2, settle_s=5, sources=sources
    )
    WrongClock(hospital.agent).set(-2400)
    pager = traffic.subscribe_to_alerts(platform, hospital)
    start_agent(hospital.agent)
    config = load_config(hospital.agent.config_path)

    def monitor_until(is_reached, least_s=0):
        def check():
            for export in exports:
                export.write()
            return time.monotonic() > ends_at and is_reached()

        ends_at = time.monotonic() + least_s
        platform.wait_until(check, 120)

    def cards():
        return traffic.get(hospital, "/v1/beds")["beds"]

    def shows(label, concern=None):
        return any(bed["recording"]["bed"] == label and concern in (None, bed["concern"]) for bed in cards())

    try:
        moved = Export(east / "Room 1.csv", "0044719", COLLAPSE, minutes=24)
        late = Export(east / "Room 2.csv", "", minutes=16)
        stepped = Export(west / "Room 20.csv", "300")
        exports = [moved, late, stepped, Export(east / "Room 20.csv", "400")]
        monitor_until(lambda: len(cards()) == 4 and shows("Room 1", "pathological"), least_s=5)
        moved.path, late.number, stepped.ahead_s = east / "Theatre.csv", "200", 1200
        Export(east / "Room 20 copy.csv", "500", COLLAPSE, minutes=30, ended_ago_s=3600)
        monitor_until(lambda: len(traffic.get(hospital, "/v1/beds")["agent"]["clock_errors"]) == 2)
        monitor_until(lambda: shows("Theatre") and all(bed["is_current"] for bed in cards()))
        ward, problems = traffic.get(hospital, "/v1/beds"), read_status(config).problems
        exports.remove(late)
        late.path.with_suffix(".csv.done").touch()
        monitor_until(lambda: shows("Room 2", "ended"))
    finally:
        hospital.agent.stop()
    platform.wait_until_idle()

    def pseudonym(number):
        return look_up_patient(config, number)[0]

    def card_of(number):
        [card] = [bed for bed in ward["beds"] if bed["recording"]["patient"] == pseudonym(number)]
        return card

    def labours_of(number):
        return traffic.get(hospital, f"/v1/recordings?patient={pseudonym(number)}")["recordings"]

    return SimpleNamespace(
        ward=ward,
        problems=problems,
        pages=pager(),
        pseudonym=pseudonym,
        card_of=card_of,
        labours_of=labours_of,
    )


def test_her_emergency_follows_her_to_theatre(night):
    card = night.card_of("0044719")
    assert card == night.ward["beds"][0]
    assert (card["recording"]["bed"], card["concern"]) == ("Theatre", "pathological")
    assert {each["bed"] for each in night.ward["alerts"] if each["priority"] == "urgent"} == {"Theatre"}


def test_a_copied_export_is_history(night):
    [copied] = night.labours_of("500")
    assert copied["is_history"] and copied["data_age_s"] == pytest.approx(3600, abs=200)
    assert len(night.ward["beds"]) == 4
    assert copied["recording_id"] not in [page["recording_id"] for page in night.pages]


def test_each_station_keeps_its_room_20(night):
    for number, station in (("400", "Station 1"), ("300", "Station 2")):
        card = night.card_of(number)
        assert (card["recording"]["station"], card["recording"]["has_ended"]) == (station, False)
        assert card["doubts"] == ["label_shared"]


def test_wrong_clocks_are_corrected_and_announced_and_invent_no_gap(night):
    assert all(abs(bed["recording"]["data_age_s"]) < 60 for bed in night.ward["beds"])
    said = " ".join(night.ward["agent"]["clock_errors"])
    assert "40 min" in said and "20 min" in said
    assert sorted(night.problems) == ["clock of Station 2", "this machine's clock"]
    stepped, other = (night.card_of(number)["recording"]["duration_s"] for number in ("300", "400"))
    assert stepped == pytest.approx(other, abs=20)


def test_erasing_her_reaches_the_minutes_before_her_identifier(night, platform, north, operate):
    [labour] = night.labours_of("200")
    assert labour["duration_s"] > 16 * 60 and len(labour["parts"]) == 2
    result = operate("erase", night.pseudonym("200"), "--hospital", north.id, "--reason", "test", "--yes")
    assert result.returncode == 0, result.stderr
    assert traffic.get(north, "/v1/recordings?bed=Room%202")["recordings"] == []
    for part in labour["parts"]:
        assert not traffic.objects(platform, north.resources.raw_bucket, part["recording_id"])


def test_a_birth_register_files_her_ph_on_the_whole_labour(night, platform, north, operate, tmp_path):
    now, path = datetime.now(UTC), tmp_path / "register.csv"
    path.write_text(
        "Name;Hospital No;Date of birth;Time;Mode;Venous pH;Arterial pH\n"
        f"Quux;44719;{now:%d.%m.%Y;%H:%M};Emergency CS;7,11;6,98\n"
        f"Other;999;{now:%d.%m.%Y;%H:%M};SVD;7,3;7,2\n"
    )
    result = operate(
        "agent", "send-births", path, "--config", north.agent.config_path, "--time-zone=UTC", "--json"
    )
    assert result.returncode == 1, result.stderr
    sent, unmatched = map(json.loads, result.stdout.splitlines())
    assert sent["is_sent"] and not unmatched["is_sent"] and unmatched["reason"]
    platform.wait_until_idle()
    details = traffic.get(north, f"/v1/recordings/{sent['labour_id']}")
    assert details["recording"]["duration_s"] > 24 * 60
    assert (details["outcomes"]["1"]["ph"], details["births"]["1"]["mode"]) == (6.98, "caesarean")
