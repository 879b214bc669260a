"""The FIGO 2015 category at the end of a trace, with its reasons, and our own findings beside them."""

from ctgcad.interpretation.figo.category import judge

__all__ = ["judge"]
