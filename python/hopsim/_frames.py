"""Rows as pandas has them.

Like NumPy and xarray, pandas is imported only when it is used, so that the command starts at once.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from . import _native
from ._errors import warn

if TYPE_CHECKING:
    import pandas as pd

# These are numbers even where no row has one.
_NUMERIC_COLUMNS = ["target", "snr_db", "percentile", "value", "low", "high"]
_FIRST_COLUMNS = ["variant", "channel", "group", "metric"]


def frame(rows_json: str) -> pd.DataFrame:
    import pandas as pd

    # Python's own reader keeps every digit, which that of pandas does not.
    rows = json.loads(rows_json)
    table = pd.DataFrame(rows, columns=None if rows else _FIRST_COLUMNS + _NUMERIC_COLUMNS)
    return table.astype({name: float for name in _NUMERIC_COLUMNS if name in table})


def frame_of(table: _native.Table) -> pd.DataFrame:
    """The rows, with what the command prints in `attrs["text"]`."""
    warn(table.warnings)
    rows = frame(table.json)
    rows.attrs["text"] = table.text
    return rows
