"""A metric of a result on Matplotlib's axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np

from ._errors import ScenarioError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

# The first of these that a result has is what a plot shows by default.
_CURVES = ["bler", "uci_bler", "ack_missed", "request_missed", "estimate_error"]
_DEFAULTS_WITH_SWEEP = ["gain_db", "required_snr_db", *_CURVES]
_DEFAULTS_IN_NETWORK = ["ue_packet_throughput_bps", "ue_throughput_bps", *_CURVES]
_LOGARITHMIC = [*_CURVES, "nack_to_ack", "dtx_to_ack", "packet_loss_rate", "late_or_lost_rate"]
_FIXED_AXES = ["variant", "channel", "group", "target", "snr_db", "percentile"]
_LABELS = {"bler": "BLER", "uci_bler": "UCI BLER", "snr_db": "SNR", "required_snr_db": "required SNR"}
_UNIT_ENDINGS = ("_db", "_dbm", "_ms", "_ns", "_kmh", "_bps", "_prbs")
_BAND_OPACITY = 0.2


def plot(data: xr.Dataset, metric: str | None, x: str | None, where: Mapping[str, Any], ax: Axes | None) -> Axes:
    metric = metric or _usual_metric(data)
    if f"{metric}_low" not in data:
        names = [str(name) for name in data.data_vars if f"{name}_low" in data]
        raise ScenarioError(f"the result has no metric {metric!r}; choose from {', '.join(names)}")
    rows = _rows(data, metric, where)
    axes = [name for name in rows.columns if name not in ("value", "low", "high")]
    x = x or _usual_axis(rows, axes)
    if x not in axes:
        raise ScenarioError(f"{metric} does not run along {x!r}; choose from {', '.join(axes)}")
    ax = ax or plt.subplots(layout="constrained")[1]
    series = [name for name in axes if name != x and (rows[name].nunique() > 1 or name == "variant")]
    for _, curve in rows.groupby(series, sort=False) if series else [(None, rows)]:
        label = ", ".join(_name_of(name, curve[name].iloc[0]) for name in series)
        _draw(ax, curve, x, label, is_logarithmic=metric in _LOGARITHMIC)
    if metric in _LOGARITHMIC and (rows["value"] > 0).any():
        ax.set_yscale("log")
    ax.set_xlabel(_label(data[x]))
    ax.set_ylabel(_label(data[metric]))
    ax.grid(True, alpha=0.3)
    if series:
        ax.legend()
    return ax


def _usual_metric(data: xr.Dataset) -> str:
    if any(axis not in _FIXED_AXES for axis in data.dims):
        choices = _DEFAULTS_WITH_SWEEP
    else:
        choices = _CURVES if "snr_db" in data.dims else _DEFAULTS_IN_NETWORK
    return next((name for name in choices if name in data), str(next(iter(data.data_vars), "")))


def _rows(data: xr.Dataset, metric: str, where: Mapping[str, Any]) -> pd.DataFrame:
    """The metric's values that were found, in the order of its axes."""
    names = {metric: "value", f"{metric}_low": "low", f"{metric}_high": "high"}
    rows = data[list(names)].rename(names).to_dataframe(dim_order=data[metric].dims).reset_index()
    for axis, wanted in where.items():
        if axis not in data[metric].dims:
            raise ScenarioError(f"{metric} does not run along {axis!r}")
        rows = rows[rows[axis].isin(np.atleast_1d(wanted).tolist())]
    rows = rows.dropna(subset=["value"])
    if rows.empty:
        raise ScenarioError(f"{metric} has no value to plot; the result's warnings may say why")
    return rows


def _usual_axis(rows: pd.DataFrame, axes: list[str]) -> str:
    swept = sorted((name for name in axes if name not in _FIXED_AXES), key=lambda name: -rows[name].nunique())
    varying = [name for name in ["percentile", "snr_db", *swept] if name in axes and rows[name].nunique() > 1]
    return varying[0] if varying else "variant"


def _draw(ax: Axes, curve: pd.DataFrame, x: str, label: str, is_logarithmic: bool) -> None:
    if curve[x].dtype.kind not in "fi":
        errors = [(curve["value"] - curve["low"]).clip(lower=0), (curve["high"] - curve["value"]).clip(lower=0)]
        ax.errorbar([_plain(name) for name in curve[x]], curve["value"], errors, fmt="o", capsize=3, label=label)
        return
    curve = curve.sort_values(x)
    if is_logarithmic and (curve["value"] > 0).any():
        # An SNR at which nothing failed has no place on a logarithmic axis.
        curve = curve[curve["value"] > 0]
    (line,) = ax.plot(curve[x], curve["value"], marker="o", markersize=3, label=label)
    ax.fill_between(curve[x], curve["low"], curve["high"], color=line.get_color(), alpha=_BAND_OPACITY, linewidth=0)


def _name_of(axis: str, value: object) -> str:
    if axis in ("variant", "channel", "group"):
        return _plain(value)
    return f"{axis} = {value:g}" if isinstance(value, float) else f"{axis} = {_plain(value)}"


def _plain(text: object) -> str:
    """The user's text, which Matplotlib is not to read as mathematics or to hide from the legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def _label(values: xr.DataArray) -> str:
    name = str(values.name)
    units = values.attrs.get("units", "1")
    stem = name.rsplit("_", 1)[0] if name.endswith(_UNIT_ENDINGS) and units != "1" else name
    words = _LABELS.get(name, stem.replace("_", " "))
    return words if units == "1" else f"{words}, {units}"
