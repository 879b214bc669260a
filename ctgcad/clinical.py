"""What is known about a labour besides its trace. `None` always means unknown."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

_CONFIG = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class ClinicalContext(BaseModel):
    """Facts known during labour. A model may use only these and the trace.

    Parameters
    ----------
    gestational_weeks : float, optional
        20 to 45. [weeks]
    maternal_age_years : float, optional
        10 to 65. [years]
    gravidity, parity : int, optional
        The number of pregnancies, and of earlier births. 0 to 30.
    diabetes, hypertension, preeclampsia : bool, optional
    prelabour_rupture : bool, optional
        The membranes ruptured before labour started.
    pyrexia : bool, optional
        The mother has a fever.
    meconium : bool, optional
        There is meconium in the amniotic fluid.
    induced : bool, optional
        Labour was induced.
    presentation : {"cephalic", "breech", "other"}, optional

    Raises
    ------
    pydantic.ValidationError
        If a field is unknown or out of range.

    Examples
    --------
    A field that is left out is `None`, which means unknown. It does not mean "no".

    >>> import ctgcad
    >>> context = ctgcad.ClinicalContext(gestational_weeks=40, parity=0)
    >>> recording = ctgcad.Recording.from_channels("example", [140, 141], context=context)
    >>> recording.context.parity, recording.context.meconium
    (0, None)
    """

    model_config = _CONFIG

    gestational_weeks: float | None = Field(default=None, ge=20, le=45)
    maternal_age_years: float | None = Field(default=None, ge=10, le=65)
    gravidity: int | None = Field(default=None, ge=0, le=30)
    parity: int | None = Field(default=None, ge=0, le=30)
    diabetes: bool | None = None
    hypertension: bool | None = None
    preeclampsia: bool | None = None
    prelabour_rupture: bool | None = None
    pyrexia: bool | None = None
    meconium: bool | None = None
    induced: bool | None = None
    presentation: Literal["cephalic", "breech", "other"] | None = None


class Outcome(BaseModel):
    """Umbilical artery gases and Apgar scores. They are known only after birth, so never a model's input.

    Parameters
    ----------
    ph : float, optional
        6.3 to 7.8.
    base_deficit_mmol_l : float, optional
        -15 to 45. [mmol/L]
    base_excess_mmol_l : float, optional
        -45 to 15. [mmol/L]
    pco2_kpa : float, optional
        0 to 30. [kPa]
    apgar_1min, apgar_5min : int, optional
        The Apgar score at 1 and at 5 minutes. 0 to 10.

    Raises
    ------
    pydantic.ValidationError
        If a field is unknown or out of range.

    Examples
    --------
    >>> import ctgcad
    >>> ctgcad.Outcome(ph=7.21, apgar_5min=9).model_dump(exclude_none=True)
    {'ph': 7.21, 'apgar_5min': 9}

    References
    ----------
    The fields follow the outcomes in CTU-UHB:
    Chudáček et al. (2014). Open access intrapartum CTG database. doi:10.1186/1471-2393-14-16
    """

    model_config = _CONFIG

    ph: float | None = Field(default=None, ge=6.3, le=7.8)
    base_deficit_mmol_l: float | None = Field(default=None, ge=-15, le=45)
    base_excess_mmol_l: float | None = Field(default=None, ge=-45, le=15)
    pco2_kpa: float | None = Field(default=None, ge=0, le=30)
    apgar_1min: int | None = Field(default=None, ge=0, le=10)
    apgar_5min: int | None = Field(default=None, ge=0, le=10)
