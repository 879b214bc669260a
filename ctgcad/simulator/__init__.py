"""Small, seeded, simulated labours for demonstrations and checks. They are no evidence of accuracy."""

from ctgcad.simulator.patterns import PATTERNS
from ctgcad.simulator.scenarios import SCENARIOS, TROUBLE_STARTS_S
from ctgcad.simulator.simulating import SIMULATED_WARNING, Draw, draw_pattern, simulate

__all__ = [
    "PATTERNS",
    "SCENARIOS",
    "SIMULATED_WARNING",
    "TROUBLE_STARTS_S",
    "Draw",
    "draw_pattern",
    "simulate",
]
