"""Exceptions and warnings."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._results import Results


class HopsimError(Exception):
    """hopsim could not do what was asked."""

    results: Results | None = None
    """The results of a run that finished, if only their file could not be written."""


class ScenarioError(HopsimError, ValueError):
    """A scenario, an argument or a file is at fault. The message is that of the `hopsim` command."""


class HopsimWarning(UserWarning):
    """A setting may not be what was meant, or a figure is easily misread."""


def warn(texts: Iterable[str], known: Iterable[str] = ()) -> None:
    """Issues each text that is not `known`, against the line of the user's program that led here."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame = frame.f_back
        level += 1
    shown = set(known)
    for text in texts:
        if text not in shown:
            warnings.warn(text, HopsimWarning, stacklevel=level)
