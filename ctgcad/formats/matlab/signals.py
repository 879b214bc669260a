"""Finds the signals, their rate and their times among a MAT-file's variables."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctgcad.errors import CtgError
from ctgcad.formats import delimited
from ctgcad.formats import names as naming
from ctgcad.formats.grid import check_rate, rate_warnings, to_grid
from ctgcad.formats.matlab.variables import Value, read_variables
from ctgcad.formats.profile import Columns, Profile
from ctgcad.formats.source import ParsedFile, join_channels
from ctgcad.recording import SAMPLE_RATE_HZ

_RATE_NAME = re.compile(r"(?:fs|sr|srate|freq|frequency|sampl(?:e|ing)(?:rate|freq|frequency))(?:hz)?")
_ROWS_AT_ONCE = 4096
_MOST_ROWS = 5_000_000


def parse(recording_id: str, data: bytes, profile: Profile) -> ParsedFile:
    variables = read_variables(data)
    signals = dict(_named_signals(variables))
    names, values = list(signals), list(signals.values())
    # A profile may give a field's whole path, or its last part alone.
    stated = {column for _, choice in profile.columns for column in naming.listed(choice)}
    short_names = [name if name in stated else name.rpartition(".")[2] for name in names]
    uses = naming.find_channels(short_names, profile.columns)
    rate_hz = profile.sample_rate_hz or _stated_rate_hz(variables)
    lengths = {len(values[position]) for position in uses.values()}
    if max(lengths) > 1.1 * min(lengths):
        raise CtgError(
            "its signals differ in length, so their sample rates may differ; save them at one rate"
        )
    channels = {channel: values[position] for channel, position in uses.items()}
    time = _find_time(short_names, profile)
    if time is None:
        source = _at_fixed_rate(recording_id, channels, rate_hz, profile)
    elif lengths == {len(values[time])}:
        uses["time"] = time
        source = _by_clock(recording_id, short_names[time], values[time], channels, rate_hz, profile)
    else:
        raise CtgError('its times and signals differ in length; set time_format = "none" in a profile')
    facts = {"format": "MATLAB"} | {name: source.facts[name] for name in ("time", "sample rate")}
    return ParsedFile(source.recording, facts, names, {use: (position,) for use, position in uses.items()})


def _named_signals(variables: Mapping[str, Value]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Vectors, and the columns of a matrix for which a list of as many texts names a channel."""
    label_lists = [
        value
        for value in variables.values()
        if isinstance(value, list)
        and any(naming.meaning(text) not in (None, "rate", "time") for text in value)
    ]
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.ndim == 1:
            yield name, value
        elif isinstance(value, np.ndarray) and value.ndim == 2:
            columns = value.T if len(value) > value.shape[1] else value
            labels = next((labels for labels in label_lists if len(labels) == len(columns)), [])
            for label, column in zip(labels, columns, strict=False):
                yield f"{name}.{label}", column


def _stated_rate_hz(variables: Mapping[str, Value]) -> float | None:
    rates_hz = {
        float(value)
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.ndim == 0
        if _RATE_NAME.fullmatch(naming.plain(name.rpartition(".")[2]))
    }
    if len(rates_hz) > 1:
        raise CtgError("it states several sample rates; set sample_rate_hz in a profile")
    for rate_hz in rates_hz:
        check_rate(rate_hz)
    return next(iter(rates_hz), None)


def _find_time(names: list[str], profile: Profile) -> int | None:
    if profile.time_format == "none":
        return None
    if profile.columns.time:
        return naming.require(profile.columns.time, names, "columns.time")
    return next((position for position, name in enumerate(names) if naming.meaning(name) == "time"), None)


def _at_fixed_rate(
    recording_id: str, channels: Mapping[str, NDArray[Any]], rate_hz: float | None, profile: Profile
) -> ParsedFile:
    warning = (
        f"the file has no sample rate (Fs) or times: read as {SAMPLE_RATE_HZ} Hz; "
        "set sample_rate_hz in a profile to confirm or change that"
    )
    on_grid = {channel: to_grid(values, rate_hz or SAMPLE_RATE_HZ) for channel, values in channels.items()}
    recording = join_channels(
        recording_id, on_grid, profile, warnings=tuple(rate_warnings(rate_hz)) if rate_hz else (warning,)
    )
    facts = {"time": "sample order alone", "sample rate": f"{rate_hz or SAMPLE_RATE_HZ:g} Hz"}
    return ParsedFile(recording, facts, (), {})


def _by_clock(
    recording_id: str,
    time_name: str,
    times: NDArray[Any],
    channels: Mapping[str, NDArray[Any]],
    rate_hz: float | None,
    profile: Profile,
) -> ParsedFile:
    """Times beside the signals make a table, which is read by the same rules as a text export."""
    if len(times) > _MOST_ROWS:
        raise CtgError(f'holds over {_MOST_ROWS} times; set time_format = "none" in a profile')

    def pieces() -> Iterator[bytes]:
        yield f"{','.join(['time', *channels])}\n".encode()
        for start in range(0, len(times), _ROWS_AT_ONCE):
            columns = (
                values[start : start + _ROWS_AT_ONCE].tolist() for values in (times, *channels.values())
            )
            yield "".join(f"{','.join(map(str, row))}\n" for row in zip(*columns, strict=True)).encode()

    as_text = Profile(
        columns=Columns(time=1),
        missing=profile.missing,
        rate_scale=profile.rate_scale,
        sample_rate_hz=rate_hz,
        time_format=profile.time_format or naming.time_unit(time_name),
    )
    return delimited.parse(recording_id, pieces(), as_text)
