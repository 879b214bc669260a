"""The rule-based reading of a trace: baseline, events, variability and the FIGO 2015 category."""

from ctgcad.interpretation.interpreting import interpret
from ctgcad.interpretation.result import Reading

__all__ = ["Reading", "interpret"]
