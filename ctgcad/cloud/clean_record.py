"""One fetus's WFDB record in the clean bucket: the trace as recorded, as cleaned, and its quality mask."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ctgcad.cleaning import CLEANING_VERSION, SampleQuality
from ctgcad.clinical import Outcome
from ctgcad.formats import wfdb
from ctgcad.interpretation import Reading
from ctgcad.recording import Recording

FORMAT_VERSION = 1


@dataclass(frozen=True)
class CleanRecord:
    header: bytes
    signals: bytes


def encode_clean_record(
    name: str, recording: Recording, reading: Reading, outcome: Outcome | None, comments: Sequence[str] = ()
) -> CleanRecord:
    """Holds no bed, date, pseudonym or warning, so the same form serves the research archive."""
    fetus = Recording.from_channels(
        name,
        reading.recorded_fhr,
        recording.uc,
        mhr=recording.mhr,
        context=recording.context,
        outcome=outcome,
    )
    codes = " ".join(f"{code.value}={code.name.lower()}" for code in SampleQuality)
    return CleanRecord(
        *wfdb.encode(
            fetus,
            extra_signals={"FHR_CLEAN": reading.fhr, "QUALITY": reading.sample_quality.astype(np.float32)},
            comments=[
                f"format_version {FORMAT_VERSION}",
                f"cleaning_version {CLEANING_VERSION}",
                f"first_sample {recording.first_sample}",
                f"quality_codes {codes}",
                *comments,
            ],
        )
    )
