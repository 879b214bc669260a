"""The base class of every error for bad input."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class CtgError(Exception):
    """Raised for bad input or wrong usage. The message is one line that names the cause.

    Examples
    --------
    >>> import ctgcad
    >>> try:
    ...     ctgcad.Recording.from_channels("example", fhr=[140, 141], uc=[10])
    ... except ctgcad.CtgError as error:
    ...     print(error)
    uc has 1 samples but fhr has 2
    """


def describe_invalid(error: "ValidationError") -> str:
    """Name the fields that failed validation, on one line and without their values."""
    problems = [
        f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}" if problem["loc"] else problem["msg"]
        for problem in error.errors(include_input=False)[:5]
    ]
    return "; ".join(problems).replace("Value error, ", "")
