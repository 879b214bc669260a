"""The hospital's side: labours, their growing exports, and an agent of any version."""

import json
from dataclasses import dataclass, replace

import numpy as np
from botocore.exceptions import ClientError

from ctgcad import Recording
from ctgcad.cloud import wire
from ctgcad.formats.writers import encode_csv
from ctgcad.simulator import simulate
from ctgcad_cli.local.aws.account import REGION

SAMPLES_PER_MINUTE = 240
# Written out here, since it must stay as a hospital wrote it for the first release.
_CONFIG = """
stream = "{stream}"
region = "{region}"
endpoint_url = "{url}"
state_folder = "state"
poll_interval_s = 0.1
send_interval_s = 0
upload_kb_per_s = 10000

[[sources]]
folder = "exports"
path_pattern = 'bed-(?P<bed>[^/]+)/(?P<patient>[^/]+)\\.csv'
history = false
"""


@dataclass(frozen=True)
class Labour:
    bed: str
    trace: Recording

    @property
    def record_number(self):
        return f"record-{self.bed}"

    @property
    def minutes(self):
        return self.trace.sample_count // SAMPLES_PER_MINUTE


def _labour(bed, *stretches):
    traces = [simulate(scenario, duration_s=60 * minutes, seed=int(bed)) for scenario, minutes in stretches]
    return Labour(bed, replace(traces[0], samples=np.hstack([trace.samples for trace in traces])))


# A bradycardia falls to 75 bpm at minute 27 and stays there, which no reading can call anything else.
DELIVERED = _labour("1", ("normal", 30))
UNDER_WAY = _labour("2", ("bradycardia", 50))
RECOVERING = _labour("3", ("bradycardia", 38), ("normal", 140))
DURING_MIGRATION = _labour("4", ("bradycardia", 38))
ONLY_IN_SPOOL = _labour("5", ("normal", 20))
LABOURS = (DELIVERED, UNDER_WAY, RECOVERING, DURING_MIGRATION, ONLY_IN_SPOOL)


class Ward:
    def __init__(self, cloud):
        self._cloud = cloud
        self._folder = cloud.folder / "hospital"
        (self._folder / "exports").mkdir(parents=True)
        self._config = self._folder / "agent.toml"
        stream = cloud.resources["stream_arn"]
        self._config.write_text(_CONFIG.format(stream=stream, region=REGION, url=cloud.agent_url))
        self.is_offline = False
        self.calls = []
        """What the agent has asked of AWS, or tried to while offline."""
        cloud.account.interceptors.append(self._carry)

    def start_agent(self, version):
        self.agent = self._cloud.start(
            version, "agent", "ctgcad_cli", "agent", "run", "--config", self._config
        )

    def ask_agent(self, version, *arguments, **options):
        return self._cloud.ctgcad(version, "agent", *arguments, "--config", self._config, **options)

    def status(self, version):
        return json.loads(self.ask_agent(version, "status", "--json", statuses=(0, 1)))

    def export_path(self, labour):
        return self._folder / "exports" / f"bed-{labour.bed}" / f"{labour.record_number}.csv"

    def monitor(self, labour, until_minute):
        """Adds rows to the export, and waits until the agent has offered them to the stream."""
        path = self.export_path(labour)
        path.parent.mkdir(exist_ok=True)
        with path.open("ab") as file:
            file.write(encode_csv(labour.trace.until(60 * until_minute))[file.tell() :])
        self.wait_for_chunk(labour, lambda chunk: chunk.end_sample >= until_minute * SAMPLES_PER_MINUTE)

    def finish(self, labour):
        self.monitor(labour, labour.minutes)
        self.export_path(labour).with_suffix(".csv.done").touch()
        self.wait_for_chunk(labour, lambda chunk: chunk.header.is_last)

    def wait_for_chunk(self, labour, is_wanted):
        """Returns the bytes of its record."""

        def find():
            for data in [each["Data"] for call in self.calls for each in call.params.get("Records", [])][
                ::-1
            ]:
                record = wire.decode_record(data)
                if isinstance(record, wire.Chunk) and record.header.bed == labour.bed and is_wanted(record):
                    return data
            return None

        return self.agent.wait_for(find)

    def _carry(self, call, proceed):
        try:
            if self.is_offline:
                raise ClientError({"Error": {"Code": "ServiceUnavailable"}}, call.operation)
            return proceed(call.params)
        finally:
            self.calls.append(call)
