"""NICE NG229 and NICHD 2008 beside FIGO. The rules read an assessment, never the trace."""

from ctgcad.guidelines.applying import apply_guideline, classify, parse_guideline

__all__ = ["apply_guideline", "classify", "parse_guideline"]
