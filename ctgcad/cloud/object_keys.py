"""The object keys in the buckets. A key holds a hospital id and pseudonyms, and nothing else."""

import hashlib

from ctgcad.cloud.facts import Fact
from ctgcad.cloud.wire import Chunk

RESEARCH_PREFIX = "research/v1/"
FACT_NAME_PREFIX = "fact-"


def hospital_prefix(hospital_id: str) -> str:
    """In the raw, image and quarantine buckets."""
    return f"v1/{hospital_id}/"


def recording_prefix(hospital_id: str, recording_id: str) -> str:
    """In the raw and image buckets."""
    return f"{hospital_prefix(hospital_id)}{recording_id}/"


def raw_key(hospital_id: str, chunk: Chunk, data: bytes) -> str:
    """Named by its content, so that a repeat gets the same key and nothing is overwritten."""
    name = f"{chunk.header.first_sample:07d}-{chunk.end_sample:07d}-{_digest(data)[:16]}.ctg"
    return recording_prefix(hospital_id, chunk.header.recording_id) + name


def fact_key(hospital_id: str, fact: Fact, data: bytes) -> str:
    """In the raw bucket, in a folder for the patient beside those for the recordings."""
    return f"{recording_prefix(hospital_id, fact.patient)}{FACT_NAME_PREFIX}{_digest(data)[:32]}.ctg"


def recording_of_raw_key(key: str) -> str:
    """For a fact, its patient."""
    return key.split("/")[2]


def image_key(hospital_id: str, recording_id: str, fetus: int) -> str:
    return f"{recording_prefix(hospital_id, recording_id)}scalogram-{fetus}.png"


def clean_records_prefix(hospital_id: str) -> str:
    return f"records/v1/{hospital_id}/"


def clean_prefix(hospital_id: str, recording_id: str) -> str:
    return f"{clean_records_prefix(hospital_id)}{recording_id}/"


def research_prefix(hospital_id: str) -> str:
    return f"{RESEARCH_PREFIX}{hospital_id}/"


def manifest_key(hospital_id: str) -> str:
    return f"{research_prefix(hospital_id)}manifest.json"


def unkeyed_research_id(hospital_id: str, recording_id: str) -> str:
    """The name that version 0.1 gave a research record. Only erasure needs it now."""
    return "r" + _digest(f"research/{hospital_id}/{recording_id}".encode())[:20]


def undecodable_key(hospital_id: str, data: bytes) -> str:
    return f"{hospital_prefix(hospital_id)}undecodable/{_digest(data)}.json"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
