"""Carries the same labours through the whole platform twice: under faults, and with none."""

import itertools
import os
import random
import shutil
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from ctgcad_cli.local.platform import LocalPlatform
from ctgcad_cli.operations.redrive import redrive_hospital
from onprem_agent.admin.status import read_status
from onprem_agent.config import load_config
from onprem_agent.pseudonyms import load_or_make_key
from onprem_agent.store.state import State
from tests.faults.call_faults import CallFaults
from tests.faults.hl7_systems import Hl7Results, Hl7Systems
from tests.faults.outages import Outages, locked, start_agent
from tests.faults.results import Results, as_bytes, collect
from tests.faults.station import PATH_PATTERN, Station
from tests.faults.wrong_clock import WrongClock

_TICK_S = 0.15
_MOST_WAITING_FAULTS = 4
_PATIENCE_S = 900
_JUDGING_PATIENCE_S = 60


@dataclass
class Trial:
    kinds: list[str]
    struck: Counter
    redriven_count: int
    expected_raw: dict
    disturbed: Results
    undisturbed: Results
    agent_problems: dict[str, str]
    hl7: Hl7Results


def run_trial(folder, fault_count, seed):
    station, key_path = Station(folder / "share", seed), folder / "pseudonym.key"
    pseudonyms = load_or_make_key(key_path, None)
    with _platform(key_path) as (platform, hospital, calls), Hl7Systems(platform, hospital) as systems:
        hospital.exports.rmdir()
        hospital.exports.symlink_to(station.folder)
        clock = WrongClock(hospital.agent)
        start_agent(hospital.agent)
        storm = _Storm(platform, hospital, station, clock, systems, seed)
        struck = storm.blow(fault_count)
        redriven_count = _settle(platform, hospital, station, storm.calls.release_late)
        # A file is judged after `settle_s` of quiet, which a restart or a vanished share starts again.
        agent_problems = platform.wait_until(lambda: _file_problems(hospital.agent), _JUDGING_PATIENCE_S)
        hl7 = systems.collect([each.patient for each in station.labours if each.is_over])
        shutil.copy(hospital.agent.log_path, folder)
        disturbed = collect(platform, hospital, calls)
    with _platform(key_path) as (platform, hospital, calls):
        station.write_undisturbed(hospital.exports)
        start_agent(hospital.agent)
        _settle(platform, hospital, station, lambda: None)
        undisturbed = collect(platform, hospital, calls)
    expected_raw = {
        pseudonyms.of_patient(each.patient): (
            each.bed,
            each.is_over,
            each.values[:, : each.written_count].tolist(),
        )
        for each in station.labours
    }
    return Trial(
        storm.kinds, struck, redriven_count, expected_raw, disturbed, undisturbed, agent_problems, hl7
    )


@contextmanager
def _platform(key_path):
    def note(call, proceed):
        calls.append(as_bytes(call.params))
        return proceed(call.params)

    calls = []
    with LocalPlatform(retry_after_s=0.3, skip_batching_windows=True, handlers_per_queue=2) as platform:
        platform.account.interceptors.append(note)
        with platform.postgres.connect_as_superuser() as connection:
            # So that both platforms give a research record the same name.
            connection.execute("UPDATE hospitals SET research_key = 'the same key'")
        hospital = next(iter(platform.hospitals.values()))
        hospital.agent.configure(
            key_file=key_path,
            poll_interval_s=0.2,
            send_interval_s=0,
            settle_s=3,
            upload_kb_per_s=100_000,
            sources=[{"folder": hospital.exports, "path_pattern": PATH_PATTERN, "history": False}],
        )
        yield platform, hospital, calls


class _Storm:
    def __init__(self, platform, hospital, station, clock, systems, seed):
        self._platform = platform
        self._station = station
        self._random = random.Random(seed)
        self._struck = Counter()
        self._ongoing = {}
        self.calls = CallFaults(hospital, seed)
        self._traps = {trap.name: trap for trap in self.calls.traps}
        self._lasting = Outages(platform, hospital, station, clock).lasting | systems.lasting
        self._sudden = {
            "file rotated by renaming": station.rotate_by_renaming,
            "file copied and truncated": station.copy_and_truncate,
            "file rewritten in place": lambda: station.rewrite_in_place(lambda: time.sleep(2 * _TICK_S)),
        } | ({"file locked": self._lock_a_file} if sys.platform == "linux" else {})
        self.kinds = [*self._traps, *self._lasting, *self._sudden]
        platform.account.interceptors.insert(0, self.calls)

    def blow(self, fault_count):
        """Every kind in turn, in a new order each round."""
        rounds = (self._random.sample(self.kinds, len(self.kinds)) for _ in itertools.count())
        for number, kind in enumerate(
            itertools.islice(itertools.chain.from_iterable(rounds), fault_count), 1
        ):
            self._inject(kind)
            self._tick()
            self._tick_until(lambda: len(self.calls.waiting) < _MOST_WAITING_FAULTS)
            if number % 50 == 0:
                print(f"{number} of {fault_count} faults", flush=True)
        self._tick_until(lambda: not self.calls.waiting and not self._ongoing)
        self.calls.join_rivals()
        self._station.stop()
        return self._struck + self.calls.struck

    def _inject(self, kind):
        if kind in self._traps:
            self.calls.set(self._traps[kind])
            return
        if kind in self._sudden:
            self._sudden[kind]()
        else:
            # Outages overlap, but for two of one kind, and those that each need the agent's process.
            self._tick_until(lambda: not any(name[:5] == kind[:5] for name in self._ongoing))
            self._ongoing[kind] = ExitStack(), iter(range(self._random.randint(3, 8)))
            self._ongoing[kind][0].enter_context(self._lasting[kind]())
        self._struck[kind] += 1

    def _lock_a_file(self):
        path = self._station.any_open_file()
        while True:
            try:
                with locked(path):
                    # Makes the agent look into it.
                    os.utime(path)
                    time.sleep(3 * _TICK_S)
                return
            except BlockingIOError:
                time.sleep(0.01)

    def _tick(self):
        for _ in range(self._random.randint(1, 2)):
            self._station.write()
        time.sleep(_TICK_S)
        self.calls.release_late(share=0.05)
        self._platform.check()
        if self._random.random() < 0.02:
            self._platform.run_schedules()
        for kind, (outage, ticks_left) in list(self._ongoing.items()):
            if next(ticks_left, None) is None:
                del self._ongoing[kind]
                outage.close()

    def _tick_until(self, condition):
        deadline = time.monotonic() + _PATIENCE_S
        for count in itertools.count():
            if condition():
                return
            assert time.monotonic() < deadline, f"the pipeline has stopped: {self.calls.waiting}"
            self._tick()
            # The station would otherwise bury a slow machine in rows.
            time.sleep(0 if self._ongoing else min(count * _TICK_S, 2))


def _settle(platform, hospital, station, release_late):
    """Does what the watch function and an operator would. Returns how much had to be redriven."""
    config = load_config(hospital.agent.config_path)
    written = sum(labour.written_count for labour in station.labours)
    open_count = sum(not labour.is_over for labour in station.labours)

    def is_sent():
        status = read_status(config)
        return _spooled_sample_count(config) >= written and (
            status.backlog_records,
            status.open_recordings,
        ) == (0, open_count)

    platform.wait_until(is_sent, _PATIENCE_S)
    release_late()
    platform.wait_until_idle(_PATIENCE_S)
    redriven = redrive_hospital(platform.account.session(), hospital.resources, dry_run=False)
    assert not redriven.left_count
    for _ in range(2):
        platform.wait_until_idle(_PATIENCE_S)
        platform.run_schedules()
    platform.wait_until_idle(_PATIENCE_S)
    return redriven.message_count + redriven.object_count


def _file_problems(agent):
    problems = read_status(load_config(agent.config_path)).problems
    return {subject: cause for subject, cause in problems.items() if subject.endswith(".csv")}


def _spooled_sample_count(config):
    with closing(State(config.state_folder)) as state, state.transaction() as connection:
        return connection.execute("SELECT total(sample_count) FROM recordings").fetchone()[0]
