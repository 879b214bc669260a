"""Text exports: a row for each moment, a column for each channel, in any layout that a station writes."""

from ctgcad.formats.delimited.parts import Block, Part
from ctgcad.formats.delimited.reader import ExportReader
from ctgcad.formats.delimited.whole import parse

__all__ = ["Block", "ExportReader", "Part", "parse"]
