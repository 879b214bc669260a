"""The little that is remembered of a labour beyond the live window, so that an update stays bounded."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from ctgcad.assessment import Assessment, FetalChannel, Finding

_CONFIG = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


class FetusMemory(BaseModel):
    model_config = _CONFIG

    channels: list[FetalChannel] = Field(default=[], max_length=3)
    first_baseline_bpm: float | None = None
    findings: list[Finding] = Field(default=[], max_length=50)
    """Those of the latest assessment."""
    assessed_at_s: float = 0


class Memory(BaseModel):
    model_config = _CONFIG

    format_version: Literal[1] = 1
    has_had_heart_rate: bool = False
    fetuses: list[FetusMemory] = Field(default=[], max_length=3)

    def without_findings(self) -> Self:
        """For reading a labour whole, which must give one answer however its updates fell."""
        fetuses = [each.model_copy(update={"findings": []}) for each in self.fetuses]
        return self.model_copy(update={"fetuses": fetuses})

    @classmethod
    def of(cls, assessments: Sequence[Assessment]) -> Self:
        """From every fetus's latest assessment, each of which took in the memory before it."""
        return cls(
            has_had_heart_rate=any(each.quality.has_had_heart_rate for each in assessments),
            fetuses=[
                FetusMemory(
                    channels=each.channels,
                    first_baseline_bpm=each.measures.first_baseline_bpm,
                    findings=each.figo.findings,
                    assessed_at_s=each.duration_s,
                )
                for each in assessments
            ],
        )
