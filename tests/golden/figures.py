"""What the product makes of a labour, as a table: a row for each figure, a column for each moment.

Wording is left out, so that a sentence can be improved without touching the golden file.
"""

import math
import zlib
from collections import defaultdict
from typing import get_args

import numpy as np

from ctgcad import assess_fetuses
from ctgcad.cleaning import SampleQuality
from ctgcad.features import FeatureSet, measure
from ctgcad.inference.withholding import has_enough_signal_in_hour
from ctgcad.interpretation import interpret

# In minutes. The fourth is the window of a live update, which starts within a minute.
MOMENTS = ((0, 12), (0, 33), (0, 52), (45.7, 109.7), (0, 120))
INPUT = "input checksum"


def tabulate(labour):
    """A figure that a moment does not have is `None` there."""
    rows = defaultdict(lambda: [None] * len(MOMENTS))
    for column, (start_min, end_min) in enumerate(MOMENTS):
        for name, value in _figures(labour.between(round(60 * start_min), round(60 * end_min))):
            if isinstance(value, float):
                value = None if math.isnan(value) else float(f"{value:.5g}")
            if value is not None:
                rows[name][column] = value
    return dict(sorted(rows.items()))


def _figures(recording):
    yield INPUT, f"{zlib.crc32(np.nan_to_num(recording.samples, nan=-1).astype('<f4').tobytes()):08x}"
    for reading, assessment in zip(interpret(recording), assess_fetuses(recording), strict=True):
        figures = [*_of_samples(reading), *_of_assessment(assessment)]
        if has_enough_signal_in_hour(reading):
            figures += [
                (f"features.{feature_set}.{name}", float(value))
                for feature_set in get_args(FeatureSet)
                for name, value in measure(feature_set, reading, recording.context).items()
            ]
        fetus = f"fetus {reading.fetus}: " if reading.fetus > 1 else ""
        yield from ((fetus + name, value) for name, value in figures)


def _of_samples(reading):
    for code, count in zip(*np.unique(reading.sample_quality, return_counts=True), strict=True):
        yield f"samples.{SampleQuality(code).name.lower()}", int(count)
    for name, curve in (("cleaned", reading.fhr), ("baseline", reading.baseline)):
        if (known := curve[~np.isnan(curve)]).size:
            yield f"samples.{name}_sd_bpm", float(known.std(dtype=np.float64))


def _of_assessment(assessment):
    yield "baseline_bpm", assessment.baseline_bpm
    for part in ("measures", "quality"):
        values = getattr(assessment, part).model_dump(exclude={"masked"}, exclude_defaults=True)
        yield from ((f"{part}.{name}", value) for name, value in values.items())
    yield "warnings", len(assessment.warnings)
    yield "figo.category", assessment.figo.category
    for rank, finding in enumerate(assessment.figo.findings, 1):
        yield f"figo.{finding.code}", f"{rank}. {finding.category} {finding.start_s:g}-{finding.end_s:g} s"
    yield "risk.probability", assessment.risk.probability
    yield "risk.high", assessment.risk.high
    yield "risk.first_factor_log_odds", next((factor.log_odds for factor in assessment.risk.factors), None)
    events = defaultdict(list)
    for event in assessment.events:
        events[f"{event.type}_{event.kind}" if event.type else event.kind].append(event)
    for kind, found in events.items():
        yield f"events.{kind}.count", len(found)
        yield f"events.{kind}.total_s", sum(event.end_s - event.start_s for event in found)
        yield f"events.{kind}.mean_peak_s", float(np.mean([event.peak_s for event in found]))
        yield f"events.{kind}.mean_amplitude", float(np.mean([event.amplitude for event in found]))
