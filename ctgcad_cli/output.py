"""Exit codes, and the one-line messages that go to standard error."""

import sys

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


def printable(text: str) -> str:
    """One line with no control characters, so that a file's text cannot control the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def print_error(cause: str) -> None:
    print(f"error: {printable(cause)}", file=sys.stderr)


def print_warning(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)
