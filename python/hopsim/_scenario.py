"""A study, and all that can be done with it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _frames, _native, _notebook, _toml
from ._errors import ScenarioError, warn
from ._frames import frame_of
from ._jobs import CHECKPOINT_SECONDS, PathLike, job, program, whole_numbers
from ._recipe import Change, Recipe, raw_array
from ._results import Results

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike


def built_in() -> pd.DataFrame:
    """The scenarios that `Scenario.built_in` offers, with the topic and title of each."""
    import pandas as pd

    return pd.DataFrame(_native.built_in(), columns=["name", "topic", "title"]).set_index("name")


class Scenario:
    """A study: every combination of its variants and swept values, checked and ready to run.

    A scenario never changes; `set` and `with_channel` give a new one. Bad input raises `ScenarioError`.

    The methods that take long share some arguments. `threads` is all cores by default, and changes no number.
    `progress` shows a bar, by default in a terminal or a notebook. Ctrl-C stops them. A search keeps its work so far in
    the `checkpoint_folder`, if one is given, and goes on from there. The DataFrames have the rows of the command with
    the same name, and its text in `attrs["text"]`.
    """

    def __init__(self, scenario: str | Mapping[str, Any]) -> None:
        """From the text of a scenario file, or from a dict of the same shape, whose keys may be dotted."""
        if isinstance(scenario, Mapping):
            scenario = _toml.document(scenario)
        elif not isinstance(scenario, str) or (scenario.endswith(".toml") and "=" not in scenario):
            raise ScenarioError("Scenario() takes TOML text or a dict; Scenario.load() reads a file")
        self.__setstate__(Recipe(scenario))
        warn(self.warnings)

    @classmethod
    def load(cls, path: PathLike) -> Scenario:
        """Reads a scenario file."""
        native = _native.Scenario.load(path)
        return cls._of(native, Recipe(native.source(), Path(path).absolute()))

    @classmethod
    def built_in(cls, name: str) -> Scenario:
        """One of the scenarios that `hopsim.built_in()` lists."""
        native = _native.Scenario.built_in(name)
        return cls._of(native, Recipe(native.source(), Path(f"{native.name()}.toml")))

    @classmethod
    def from_rrc(cls, dump: PathLike) -> Scenario:
        """The cell of a decoded RRC dump, as `hopsim import` reads it."""
        text, texts = _native.import_dump(dump)
        warn(texts)
        return cls(text)

    def set(self, settings: Mapping[str, Any]) -> Scenario:
        """A copy with some keys changed, as by `--set`: {"pusch.mcs": 5, "sweep.channel.speed_kmh": [3, 120]}."""
        return self._changed(Change(_toml.assignments(settings)))

    def with_channel(
        self,
        h: ArrayLike,
        axes: Sequence[str],
        *,
        spacing_khz: float | None = None,
        bins: Sequence[int] | None = None,
        tap_ns: float | None = None,
        delays: ArrayLike | None = None,
        time_step_ms: float | None = None,
        normalise: Literal["mean", "draw"] | None = None,
    ) -> Scenario:
        """A copy whose channel is the array `h`, which is read as `channel.file` would be.

        `axes` names each axis: "draw", "port", "tx", "time" (with `time_step_ms`), and one of "frequency" (with
        `spacing_khz`), "tap" (with `tap_ns`) and "path" (with `delays`, an array in seconds).
        """
        layout = {
            "axes": axes,
            "spacing_khz": spacing_khz,
            "bins": bins,
            "tap_ns": tap_ns,
            "time_step_ms": time_step_ms,
            "normalise": normalise,
        }
        settings = _toml.assignments({key: value for key, value in layout.items() if value is not None})
        raw_delays = None if delays is None else raw_array("delays", delays, is_complex=False)
        return self._changed(Change(settings, raw_array("h", h, is_complex=True), raw_delays))

    @property
    def name(self) -> str:
        """The key `name`, or else the stem of its file."""
        return self._native.name()

    @property
    def variants(self) -> list[str]:
        """The names of the variants, "none" first."""
        return self._native.variants()

    @property
    def warnings(self) -> list[str]:
        """Settings that may not be what was meant, or that the standard does not allow."""
        return self._native.warnings()

    def to_toml(self) -> str:
        """The scenario with its defaults filled in, as a result stores it."""
        return self._native.to_toml()

    def check(self) -> str:
        """What follows from the scenario, and the time and memory that a run will take."""
        with job() as checking:
            table = checking.check(self._native)
        warn(table.warnings)
        return table.text

    def pattern(
        self,
        *,
        frame: int | None = None,
        slot: int | None = None,
        attempt: int = 0,
        slots: int | None = None,
        offset_index: int | None = None,
        ues: int | None = None,
        variant: str | None = None,
    ) -> pd.DataFrame:
        """Where a UE transmits, at the first sweep point: a row for each hop.

        By default that is the first transmission that one UE can send. `slots` gives all that begin within so many
        slots, and `ues` those of so many UEs.
        """
        options = {
            "frame": frame,
            "slot": slot,
            "attempt": attempt,
            "slots": slots,
            "offset_index": offset_index,
            "ues": ues,
            "variant": variant,
        }
        return _frames.frame(self._pattern(options, as_svg=False))

    def channel(
        self,
        draws: int = 1000,
        *,
        step: int = 12,
        slots: int = 1,
        variant: str | None = None,
        threads: int | None = None,
    ) -> xr.DataArray:
        """Draws of the channel along (draw, port, time_s, frequency_hz). `.values` is the NumPy array.

        It has every `step`-th subcarrier of the bandwidth part, at the start of each of so many `slots`.
        """
        import numpy as np
        import xarray as xr

        with job(threads) as drawing:
            shape, raw, frequencies, times, port_gains = drawing.channel(self._native, (draws, step, slots, variant))
        coordinates = {
            "time_s": ("time_s", times, {"units": "s"}),
            "frequency_hz": ("frequency_hz", frequencies, {"units": "Hz"}),
            "port_gain_db": ("draw", port_gains, {"units": "dB"}),
        }
        values = np.frombuffer(raw, np.complex64).reshape(shape).copy()
        return xr.DataArray(values, coordinates, ["draw", "port", "time_s", "frequency_hz"], name="h")

    def describe_channel(self, draws: int = 1000, *, variant: str | None = None) -> str:
        """What `hopsim channel` prints: the delay spread, the ports, and the correlation against hop offset."""
        with job() as drawing:
            return drawing.describe_channel(self._native, (draws, 1, 1, variant))

    def run(
        self,
        threads: int | None = None,
        *,
        output: PathLike | None = None,
        shard: tuple[int, int] | None = None,
        checkpoint_seconds: float = CHECKPOINT_SECONDS,
        progress: bool | None = None,
    ) -> Results:
        """Simulates every variant and sweep point.

        `output` is the result file, and until then the checkpoint: the same call goes on from it after a Ctrl-C or a
        crash, or extends it to more trials. `shard` = (i, n) does share i of n, for `Results.merge`.
        """
        with job(threads, progress, output=output, checkpoint_seconds=checkpoint_seconds) as running:
            results = Results(running.run(self._native, shard))
        # What one shard lacks says nothing of the whole.
        if shard is None:
            warn(results.warnings, known=self.warnings)
        return results

    def validate(self, *, threads: int | None = None, progress: bool | None = None) -> pd.DataFrame:
        """Runs the fast and the bit-true engine on the same channels, and gives how far apart they are."""
        with job(threads, progress) as running:
            table = running.validate(self._native)
        return frame_of(table)

    def optimize(
        self,
        metric: str | None = None,
        *,
        target: float | None = None,
        percentile: float | None = None,
        channel: Literal["pusch", "pucch", "srs"] | None = None,
        exact_delays: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint_folder: PathLike | None = None,
    ) -> pd.DataFrame:
        """Ranks the hopping settings that the standard allows, by default by the metric that decides the scenario.

        The ranking is over a spread of the profile's delays, unless `exact_delays`.
        """
        with job(threads, progress, checkpoint_folder=checkpoint_folder) as searching:
            table = searching.optimize(self._native, (metric, target, percentile), channel, exact_delays)
        return frame_of(table)

    def sensitivity(
        self,
        vary: Mapping[str, Any] | None = None,
        *,
        metric: str | None = None,
        target: float | None = None,
        percentile: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint_folder: PathLike | None = None,
    ) -> pd.DataFrame:
        """Runs the study again with one assumption changed at a time. The verdict is in `attrs["text"]`.

        `vary` replaces the values that are tried for a key, as in {"channel.speed_kmh": [60, 250]}.
        """
        varied = _toml.assignments(vary or {})
        with job(threads, progress, checkpoint_folder=checkpoint_folder) as searching:
            table = searching.sensitivity(self._native, (metric, target, percentile), varied)
        return frame_of(table)

    def capacity(
        self,
        key: str | None = None,
        *,
        metric: str | None = None,
        limit: float | None = None,
        percentile: float | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint_folder: PathLike | None = None,
    ) -> pd.DataFrame:
        """The largest value of a load `key` at which each variant's `metric` meets the `limit`.

        By default that is the number of UEs of which 95 % are satisfied.
        """
        with job(threads, progress, checkpoint_folder=checkpoint_folder) as searching:
            table = searching.capacity(self._native, (metric, None, percentile), key, limit)
        return frame_of(table)

    def submit(
        self,
        shards: int,
        output: PathLike,
        *,
        sbatch: Iterable[str] = (),
        max_tasks: int | None = None,
        max_running: int | None = None,
        checkpoint_seconds: float = CHECKPOINT_SECONDS,
        wait: bool = False,
        progress: bool | None = None,
    ) -> Results | None:
        """Runs the scenario on Slurm, as `hopsim submit` does. With `wait` it returns the results.

        `sbatch` has arguments such as "--time=30". The nodes must see this Python environment.
        """
        arguments = {
            "program": program(),
            "shards": shards,
            "max_tasks": max_tasks,
            "max_running": max_running,
            "sbatch": [sbatch] if isinstance(sbatch, str) else list(sbatch),
        }
        with job(progress=progress, output=output, checkpoint_seconds=checkpoint_seconds) as submitting:
            native = submitting.submit(self._native, arguments, wait)
        if native is None:
            return None
        warn(native.warnings(), known=self.warnings)
        return Results(native)

    @classmethod
    def _of(cls, native: _native.Scenario, recipe: Recipe, known_warnings: Iterable[str] = ()) -> Scenario:
        scenario = cls.__new__(cls)
        scenario._native = native
        scenario._recipe = recipe
        warn(native.warnings(), known_warnings)
        return scenario

    def _changed(self, change: Change) -> Scenario:
        return self._of(change.apply(self._native), self._recipe.changed(change), self.warnings)

    def _pattern(self, options: Mapping[str, object], as_svg: bool) -> str:
        usual = dict.fromkeys(["frame", "slot", "slots", "offset_index", "ues", "variant"])
        with whole_numbers():
            return self._native.pattern({**usual, "attempt": 0, **options}, as_svg)

    def __str__(self) -> str:
        return self._native.facts()

    def __repr__(self) -> str:
        return f"<hopsim.Scenario {self.name!r}: {', '.join(self.variants)}>"

    def _repr_html_(self) -> str:
        try:
            picture = self._pattern({}, as_svg=True)
        except ScenarioError:
            picture = None
        return _notebook.html(str(self), self.warnings, picture)

    def __getstate__(self) -> Recipe:
        return self._recipe

    def __setstate__(self, recipe: Recipe) -> None:
        self._native = recipe.build()
        self._recipe = recipe
