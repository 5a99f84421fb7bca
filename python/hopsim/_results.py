"""The figures of a run."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from . import _native, _notebook, _toml
from ._errors import warn
from ._frames import frame, frame_of
from ._jobs import PathLike, job

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes


class Results:
    """The figures of a run, each with its 95 % interval. They come from `Scenario.run` or `Results.open`."""

    def __init__(self, native: _native.Results) -> None:
        self._native = native

    @classmethod
    def open(cls, path: PathLike) -> Results:
        """Reads a result file, finished or not."""
        results = cls(_native.Results.open(path))
        warn(results.warnings)
        return results

    @classmethod
    def merge(cls, shards: Iterable[PathLike], output: PathLike | None = None, allow_partial: bool = False) -> Results:
        """Joins the files of shards, and writes their sum to `output` if that is given."""
        with job(output=output) as merging:
            native, left_out = merging.merge(list(shards), allow_partial)
        warn(left_out + native.warnings())
        return cls(native)

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self._native.name()

    @property
    def scenario(self) -> str:
        """The scenario that was run, as TOML with its defaults filled in."""
        return self._native.scenario()

    @property
    def warnings(self) -> list[str]:
        """What the reader of these figures should know, among it why any is missing."""
        return self._native.warnings()

    @property
    def is_complete(self) -> bool:
        """False for a checkpoint, a shard, or a merge that lacks shards."""
        return self._native.is_complete()

    def save(self, path: PathLike) -> None:
        """Writes the HDF5 file of `hopsim run`. Another scenario's result there is kept as NAME.prev.h5."""
        self._native.save(path)

    def to_xarray(self) -> xr.Dataset:
        """METRIC, METRIC_low and METRIC_high for each metric, with `units` and `definition`.

        This is the group /results of the file. It has NaN where a point was not run or a figure not found.
        """
        import numpy as np
        import xarray as xr

        axes = {
            name: xr.Variable(name, values, _attributes(units, definition))
            for name, units, definition, values in json.loads(self._native.axes())
        }
        variables = {}
        for name, units, definition, dims, raw in self._native.variables():
            values = np.frombuffer(raw, np.float64).reshape([axes[dim].size for dim in dims])
            variables[name] = xr.Variable(dims, values.copy(), _attributes(units, definition))
        return xr.Dataset(variables, axes, {"name": self.name, "complete": int(self.is_complete)})

    def to_pandas(self) -> pd.DataFrame:
        """The rows of `--format csv`. `attrs["units"]` has the unit of each metric."""
        rows = frame(self._native.to_json())
        metrics = set(rows["metric"])
        rows.attrs["units"] = {name: units for name, units, *_ in self._native.variables() if name in metrics}
        return rows

    def budget(self, settings: Mapping[str, Any] | None = None, *, allow_partial: bool = False) -> pd.DataFrame:
        """Link budgets and cell ranges. `settings` change its inputs, as in {"budget.wall": "none"}."""
        return frame_of(self._native.budget(_toml.assignments(settings or {}), allow_partial))

    def report(
        self,
        path: PathLike,
        settings: Mapping[str, Any] | None = None,
        *,
        figures: PathLike | None = None,
        sensitivity: bool = False,
        capacity: bool = False,
        allow_partial: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> None:
        """Writes the HTML page of `hopsim report`, and each figure as SVG into the folder `figures`.

        `settings` are as for `budget`. `sensitivity` and `capacity` run those studies, and add their answers.
        """
        budget = (_toml.assignments(settings or {}), allow_partial)
        with job(threads, progress, output=path) as reporting:
            texts = reporting.report(self._native, budget, (sensitivity, capacity), figures)
        warn(texts)

    def plot(
        self,
        metric: str | None = None,
        *,
        x: str | None = None,
        where: Mapping[str, Any] | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draws a metric with its interval, and returns the axes.

        By default that is the error rate against SNR, the gain against a swept key, or in a network the
        percentiles of the UEs' throughput. `x` is an axis of `to_xarray()`, and each value of the other axes gets a
        curve. `where` keeps some of those, as in {"target": 0.01, "variant": ["none", "inter-slot"]}.
        """
        from ._plot import plot

        return plot(self.to_xarray(), metric, x, where or {}, ax)

    def __str__(self) -> str:
        return self._native.summary()

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return _notebook.html(str(self), self.warnings)

    def __reduce__(self) -> tuple[Callable[[bytes], Results], tuple[bytes]]:
        return _from_bytes, (self._native.to_bytes(),)


def status(output: PathLike) -> pd.DataFrame:
    """Where each shard of a submitted run stands. The last row is the merge."""
    return frame_of(_native.status(output))


def _from_bytes(file: bytes) -> Results:
    return Results(_native.Results.from_bytes(file))


def _attributes(units: str, definition: str) -> dict[str, str]:
    return {name: text for name, text in [("units", units), ("definition", definition)] if text}
