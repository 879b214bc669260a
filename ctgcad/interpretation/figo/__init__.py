"""The FIGO 2015 category at the end of a trace, with its reasons."""

from ctgcad.interpretation.figo.category import judge
from ctgcad.interpretation.figo.signal_rules import judge_signal

__all__ = ["judge", "judge_signal"]
