"""Long work: its progress bar, its notes and its checkpoints."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import _native
from ._errors import HopsimError, ScenarioError

PathLike = str | os.PathLike[str]

CHECKPOINT_SECONDS = 60.0
# Work that ends sooner than this shows no bar.
_BAR_DELAY_SECONDS = 0.5
_BAR_FORMAT = "{percentage:3.0f} % {bar} {elapsed}, {desc}"


def program() -> list[str]:
    """The words with which a cluster's node starts the `hopsim` command of this environment."""
    return [sys.executable, "-m", "hopsim"]


class Monitor:
    """What the Rust library tells of a job, about twenty times a second."""

    def __init__(self, is_shown: bool | None) -> None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._is_shown = is_watched if is_shown is None else is_shown
        self._bar: Any = None
        self.unsaved_results: _native.Results | None = None

    def progress(self, done: float, activity: str | None) -> None:
        if not self._is_shown:
            return
        if self._bar is None:
            with warnings.catch_warnings():
                # Without ipywidgets, tqdm warns and draws the bar as text, which will do.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm
            self._bar = tqdm(total=1.0, leave=False, delay=_BAR_DELAY_SECONDS, miniters=0, bar_format=_BAR_FORMAT)
        self._bar.bar_format = _BAR_FORMAT if activity else _BAR_FORMAT.replace("{desc}", "about {remaining} left")
        self._bar.set_description_str(activity, refresh=False)
        self._bar.update(min(done, 1.0) - self._bar.n)

    def note(self, text: str) -> None:
        if self._bar is not None:
            self._bar.write(text, file=sys.stderr)
        elif self._is_shown:
            print(text, file=sys.stderr)

    def unsaved(self, results: _native.Results) -> None:
        self.unsaved_results = results

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def whole_numbers() -> Iterator[None]:
    """Makes bad input of a count that is negative or absurdly large, which Rust's types cannot take."""
    try:
        yield
    except OverflowError as cause:
        raise ScenarioError(f"a count is negative or too large: {cause}") from None
    except TypeError as error:
        # Within a dict of arguments, the overflow is only the cause.
        if not isinstance(error.__cause__, OverflowError):
            raise
        raise ScenarioError(f"a count is negative or too large: {error.__cause__}") from None


@contextmanager
def job(
    threads: int | None = None,
    progress: bool | None = None,
    *,
    output: PathLike | None = None,
    checkpoint_folder: PathLike | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
) -> Iterator[_native.Job]:
    from ._results import Results

    monitor = Monitor(progress)
    try:
        with whole_numbers():
            yield _native.Job(monitor, threads, output, checkpoint_folder, checkpoint_seconds)
    except HopsimError as error:
        if monitor.unsaved_results is not None:
            error.results = Results(monitor.unsaved_results)
        raise
    finally:
        monitor.close()
