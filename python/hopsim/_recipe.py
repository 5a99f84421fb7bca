"""What a scenario is made from. This is what is pickled, and another process makes the scenario anew from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from . import _native
from ._errors import ScenarioError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# The shape of an array, and its values in single precision.
RawArray = tuple[list[int], bytes]


def raw_array(name: str, values: ArrayLike, is_complex: bool) -> RawArray:
    import numpy as np

    array = np.asarray(values)
    if array.dtype.kind not in ("iufc" if is_complex else "iuf"):
        raise ScenarioError(f"{name} must be an array of {'' if is_complex else 'real '}numbers, not of {array.dtype}")
    return list(array.shape), array.astype(np.complex64 if is_complex else np.float32, copy=False).tobytes()


@dataclass(frozen=True)
class Change:
    """Overrides, or else a channel with its layout."""

    settings: list[str]
    gains: RawArray | None = None
    delays: RawArray | None = None

    def apply(self, scenario: _native.Scenario) -> _native.Scenario:
        if self.gains is None:
            return scenario.set(self.settings)
        return scenario.with_channel(self.gains, self.delays, self.settings)


@dataclass(frozen=True)
class Recipe:
    text: str
    path: Path | None = None
    changes: tuple[Change, ...] = ()

    def changed(self, change: Change) -> Recipe:
        return replace(self, changes=(*self.changes, change))

    def build(self) -> _native.Scenario:
        scenario = _native.Scenario.parse(self.text, self.path)
        for change in self.changes:
            scenario = change.apply(scenario)
        return scenario
