"""Women who move between beds, and what their hospital says of them."""

from datetime import UTC, datetime, timedelta
from itertools import count

import numpy as np

from ctgcad import Recording
from ctgcad.cloud import wire
from ctgcad.cloud.facts import Fact
from tests.pipeline.ward import pseudonym

_versions = count(1)


def ago(minutes):
    return datetime.now(UTC) - timedelta(minutes=minutes)


def steady(bpm, minutes):
    """Its rate tells whose samples they are. 0 is no signal."""
    # Two waves, since one alone would be a sinusoidal pattern.
    samples = np.arange(round(240 * minutes))
    wave = np.round(2.5 * (np.sin(samples / 9) + np.sin(samples / 5.3)))
    return Recording.from_channels("", (bpm + wave) * (bpm > 0), 10 + wave)


def one_after_another(*recordings):
    return Recording("", np.hstack([each.samples for each in recordings]))


class Export:
    """One file, which began `began_min_ago`. Each chunk is timed as it would have been when live."""

    def __init__(self, recording, patient, bed, began_min_ago, **header):
        self.id = pseudonym()
        self.recording = recording
        self.began_at = ago(began_min_ago)
        self.header = {"recording_id": self.id, "patient": patient, "bed": bed} | header
        self._sent = 0

    def chunk(self, until_min=None, *, ends=False, **header):
        first = self._sent
        self._sent = self.recording.sample_count if until_min is None else round(240 * until_min)
        fields = {"recorded_at": self.began_at + timedelta(seconds=self._sent / 4)} | self.header | header
        return wire.Chunk(
            wire.ChunkHeader(first_sample=first, is_last=ends, **fields),
            self.recording.samples[:, first : self._sent],
        )


def fact(patient, statement, correcting=None):
    fact_id = correcting.fact_id if correcting else pseudonym()
    return Fact(fact_id=fact_id, version=next(_versions), patient=patient, statement=statement)


def heartbeat(clock_error_min=0, **more):
    fields = {"agent_version": "1", "backlog_records": 0, "unreadable_files": 0}
    return wire.Heartbeat(sent_at=ago(-clock_error_min), **fields, **more)
