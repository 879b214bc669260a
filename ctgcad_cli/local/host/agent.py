"""A hospital's agent: the real command, in a process of its own."""

import json
from pathlib import Path
from typing import Any

from ctgcad.cloud.deployment import HospitalResources
from ctgcad_cli.local.aws.account import REGION
from ctgcad_cli.local.host.processes import Process, ProcessGroup, ctgcad_command

PATH_PATTERN = r"bed-(?P<bed>[^/]+)/(?P<patient>(?P<simulated>simulated-)?[^/]+)\.csv"


class AgentProcess(Process):
    """As first configured, it reads `exports`/bed-<bed>/<patient>.csv."""

    def __init__(
        self, group: ProcessGroup, resources: HospitalResources, kinesis_url: str, environment: dict[str, str]
    ) -> None:
        folder = group.folder / resources.hospital_id
        self.exports = folder / "exports"
        self.exports.mkdir(parents=True)
        self.config_path = folder / "agent.toml"
        command = ctgcad_command("agent", "run", "--config", self.config_path)
        super().__init__(group, f"agent-{resources.hospital_id}", command, env=environment)
        self._settings: dict[str, Any] = {}
        self.configure(
            stream=resources.stream_arn,
            region=REGION,
            endpoint_url=kinesis_url,
            feed_queue_url=resources.feed_queue_url,
            state_folder=folder / "state",
            sources=[{"folder": self.exports, "path_pattern": PATH_PATTERN, "history": False}],
        )

    def configure(self, **settings: Any) -> None:
        """Changes these settings, from its next start."""
        self._settings |= settings
        lines = [f"{name} = {_as_toml(value)}\n" for name, value in self._settings.items()]
        self.config_path.write_text("".join(lines), encoding="utf-8")


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name} = {_as_toml(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)
