"""A person's correction of whose trace is whose, as facts."""

import secrets
import time

from ctgcad.cloud.database import Connection, parts
from ctgcad.cloud.database.recordings import RecordingState
from ctgcad.cloud.facts import Fact, Identity

# Added to a version, it puts a person's word above anything that the agent says of the same samples.
_BY_A_PERSON = 2**62


def facts_of_move(
    connection: Connection, labour: RecordingState, first_sample: int, end_sample: int | None, to: str | None
) -> list[Fact]:
    """Gives these samples of the labour to a patient, or to a new stand-in. Empty if there are none.

    With no `end_sample`, those that are still to come go too, until the agent says who is in the bed.
    """
    patient, version = to or secrets.token_hex(16), time.time_ns() // 1000
    last_sample = labour.end_sample if end_sample is None else min(end_sample, labour.end_sample)

    def fact(recording_id: str, first: int, end: int | None, rank: int) -> Fact:
        said = Identity(recording_id=recording_id, first_sample=first, end_sample=end, is_stand_in=to is None)
        return Fact(fact_id=secrets.token_hex(16), version=version + rank, patient=patient, statement=said)

    moved = []
    for part in parts.load_labour_parts(connection, labour.recording_id):
        reached = parts.load_sample_count(connection, part.recording_id)
        first = max(first_sample - part.shift, part.first_sample)
        end = min(last_sample - part.shift, part.limit_sample, reached)
        if first < end:
            moved.append(fact(part.recording_id, first, end, _BY_A_PERSON))
            if end_sample is None and part.end_sample is None:
                moved.append(fact(part.recording_id, end, None, 0))
    return moved
