"""A page to draw on in centimetres from its top left corner, so that CTG paper prints to scale."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

INK = "#15202b"
SOFT_INK = "#4d5b69"
FAINT = "#97a0aa"
RULE = "#d5dbe2"
MARGIN_CM = 1.4
PLOT_LEFT_CM = 2.6

_CM_PER_INCH = 2.54


class Canvas:
    def __init__(self, width_cm: float, height_cm: float) -> None:
        self.width_cm = width_cm
        self.right_cm = width_cm - MARGIN_CM
        self.figure = Figure(figsize=(width_cm / _CM_PER_INCH, height_cm / _CM_PER_INCH))
        self.axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, width_cm), ylim=(height_cm, 0))
        self.axes.set_axis_off()

    def text(self, x: float, y: float, text: str, size: float = 9, color: str = INK, **style: Any) -> None:
        """`y` is the middle of the line. A dollar sign in someone's text is not read as mathematics."""
        self.axes.text(x, y, text, size=size, color=color, va="center", parse_math=False, **style)

    def box(self, left: float, right: float, top: float, bottom: float, color: str, **style: Any) -> None:
        size = right - left, bottom - top
        self.axes.add_artist(Rectangle((left, top), *size, facecolor=color, linewidth=0, **style))

    def line(self, xs: ArrayLike, ys: ArrayLike, color: str, width: float, **style: Any) -> None:
        """The line has a gap at NaN."""
        self.axes.plot(xs, ys, color=color, linewidth=width, solid_capstyle="round", **style)

    def across(self, ys: Iterable[float], left: float, right: float, color: str, width: float) -> None:
        self._rules([[(left, y), (right, y)] for y in ys], color, width)

    def down(self, xs: Iterable[float], top: float, bottom: float, color: str, width: float) -> None:
        self._rules([[(x, top), (x, bottom)] for x in xs], color, width)

    def _rules(self, segments: list[list[tuple[float, float]]], color: str, width: float) -> None:
        rules = LineCollection(list(np.array(segments)), colors=color, linewidths=width, zorder=0.5)
        self.axes.add_collection(rules, autolim=False)


@dataclass(frozen=True)
class Section:
    """A part of a report that is never split between pages."""

    height_cm: float
    draw: Callable[[Canvas, float], None]
    """Takes the canvas and the section's top."""
