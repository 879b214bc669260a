"""The default cleaning of one fetal channel as plain Python loops over a list, one sample at a time.

It shares no code with `ctgcad.cleaning`, so it is the tests' reference.
"""

from dataclasses import dataclass
from math import isnan, nan

GOOD, MISSING, OUT_OF_RANGE, SPIKE, HALVING, DOUBLING, MATERNAL = range(7)


@dataclass
class _Stretch:
    start: int
    end: int
    size: int


def clean_plainly(recorded: list[float]) -> tuple[list[float], list[int]]:
    """The cleaned rate and each sample's quality code."""
    fhr, quality = [], []
    for bpm in recorded:
        code = MISSING if isnan(bpm) else GOOD if 25 <= bpm <= 300 else OUT_OF_RANGE
        fhr.append(bpm if code == GOOD else nan)
        quality.append(code)

    pieces = _parts(fhr, longest_gap=0)
    sides = _trusted_sides(fhr, pieces, [piece.size > 12 for piece in pieces], reach=60)
    for piece, (before, after) in zip(pieces, sides, strict=True):
        steps = [step for step in (fhr[piece.start] - before, fhr[piece.end - 1] - after) if not isnan(step)]
        if steps and (min(steps) > 25 or max(steps) < -25):
            _discard(fhr, quality, piece, SPIKE)

    stretches = _parts(fhr, longest_gap=240)
    is_trusted = [_is_trusted(fhr, stretches, index) for index in range(len(stretches))]
    sides = _trusted_sides(fhr, stretches, is_trusted, reach=1200)
    for index, (before, after) in enumerate(sides):
        if code := _judge(fhr, stretches, index, before, after):
            _discard(fhr, quality, stretches[index], code)

    last = -1
    for index, bpm in enumerate(fhr):
        if isnan(bpm):
            continue
        if last >= 0 and index - last <= 61:
            for between in range(last + 1, index):
                fhr[between] = fhr[last] + (bpm - fhr[last]) * (between - last) / (index - last)
        last = index
    return fhr, quality


def _parts(fhr: list[float], longest_gap: int) -> list[_Stretch]:
    parts: list[_Stretch] = []
    for index, bpm in enumerate(fhr):
        if isnan(bpm):
            continue
        if parts and index - parts[-1].end <= longest_gap and abs(bpm - fhr[parts[-1].end - 1]) <= 25:
            parts[-1].end = index + 1
            parts[-1].size += 1
        else:
            parts.append(_Stretch(index, index + 1, 1))
    return parts


def _is_trusted(fhr: list[float], stretches: list[_Stretch], index: int) -> bool:
    stretch = stretches[index]
    is_island = 0 < index < len(stretches) - 1 and _stands_out(
        fhr[stretch.start] - fhr[stretches[index - 1].end - 1],
        fhr[stretch.end - 1] - fhr[stretches[index + 1].start],
    )
    return stretch.end - stretch.start > 1200 or (stretch.size >= 60 and not is_island)


def _stands_out(opening_step: float, closing_step: float) -> bool:
    return (opening_step > 25 and closing_step > 25) or (opening_step < -25 and closing_step < -25)


def _trusted_sides(
    fhr: list[float], parts: list[_Stretch], is_trusted: list[bool], reach: int
) -> list[tuple[float, float]]:
    """The nearest trusted rates before and after each part that is not trusted itself."""
    befores, afters = [nan] * len(parts), [nan] * len(parts)
    nearest = None
    for index, part in enumerate(parts):
        if is_trusted[index]:
            nearest = part
        elif nearest and part.start - nearest.end <= reach:
            befores[index] = fhr[nearest.end - 1]
    nearest = None
    for index, part in reversed(list(enumerate(parts))):
        if is_trusted[index]:
            nearest = part
        elif nearest and nearest.start - part.end <= reach:
            afters[index] = fhr[nearest.start]
    return list(zip(befores, afters, strict=True))


def _judge(fhr: list[float], stretches: list[_Stretch], index: int, before: float, after: float) -> int:
    stretch = stretches[index]
    opening, closing = fhr[stretch.start], fhr[stretch.end - 1]
    if _stands_out(opening - before, closing - after):
        is_abrupt = (
            max(stretch.start - stretches[index - 1].end, stretches[index + 1].start - stretch.end) <= 60
        )
        if max(abs(opening / before / 2 - 1), abs(closing / after / 2 - 1)) < 0.1:
            return DOUBLING
        if is_abrupt and max(abs(opening / before * 2 - 1), abs(closing / after * 2 - 1)) < 0.1:
            return HALVING
        if stretch.size < 60:
            return SPIKE
        if is_abrupt and stretch.end - stretch.start <= 720 and min(before, after) > 110:
            ceiling = min(before - 15, after - 15, 125)
            if not any(fhr[sample] >= ceiling for sample in range(stretch.start, stretch.end)):
                return MATERNAL
    is_unusual = max(opening, closing) < 50 or min(opening, closing) > 200
    return OUT_OF_RANGE if is_unusual and stretch.size < 240 else GOOD


def _discard(fhr: list[float], quality: list[int], part: _Stretch, code: int) -> None:
    for index in range(part.start, part.end):
        if quality[index] == GOOD:
            fhr[index], quality[index] = nan, code
