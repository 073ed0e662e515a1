"""The errors that reach users as one line, and the wording that they share."""

import contextlib
import difflib
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator

from rarebench_ext.errors import CapError, LimitError, ModelError

__all__ = ["CapError", "InputError", "LimitError", "ModelError"]

_LISTED = 12


class InputError(ValueError):
    """Something that the user gave cannot be used. The command line exits with status 2."""


def unknown(what: str, name: str, valid: Iterable[str], hint: str = "") -> InputError:
    """The error for a name that is not among ``valid``, with the nearest one that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    guess = f"; did you mean {nearest[0]!r}?" if nearest else "."
    listed = ", ".join(names[:_LISTED] if hint else names) or "none"
    more = f", ... ({hint})" if hint and len(names) > _LISTED else ""
    return InputError(f"unknown {what} {name!r}{guess} Valid: {listed}{more}")


@contextlib.contextmanager
def refusing(failure: str) -> Iterator[None]:
    """Whatever users' code raises inside, or its exit, is bad input that ``failure`` describes."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{failure}: {one_line(error)}") from error


def warner() -> Callable[[str], None]:
    """A function that gives each warning once."""
    return functools.cache(lambda message: warnings.warn(message, stacklevel=1))


def printable(text: str) -> str:
    """The text with its control characters shown as escapes such as ``\\x1b``."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def one_line(error: BaseException) -> str:
    """The error as one line. Errors from outside rarebench keep the name of their type."""
    try:
        text = " ".join(str(error).split())
    except Exception:
        text = ""
    if isinstance(error, InputError | LimitError | ModelError):
        return text
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
