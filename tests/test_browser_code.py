"""The browser code agrees with the library."""

import re

from ctgcad import thresholds
from ctgcad.web.bundling import SHARED_FOLDER


def test_the_normal_range_that_is_drawn_is_the_one_that_is_judged():
    source = (SHARED_FOLDER / "rates.js").read_text(encoding="utf-8")
    drawn = dict(re.findall(r"^export const (\w+_NORMAL_BPM) = (\d+);$", source, re.MULTILINE))
    assert drawn == {
        name: str(getattr(thresholds, name)) for name in ("LOWEST_NORMAL_BPM", "HIGHEST_NORMAL_BPM")
    }
