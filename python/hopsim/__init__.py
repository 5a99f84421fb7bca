"""What uplink frequency hopping buys in dB, and what it costs in collisions, in 5G NR and LTE.

>>> import hopsim
>>> results = hopsim.Scenario.built_in("quickstart").set({"pusch.mcs": 5}).run()
>>> gains = results.to_xarray().gain_db

Every figure is digit for digit that of the `hopsim` command.
"""

from ._errors import HopsimError, HopsimWarning, ScenarioError
from ._native import __version__
from ._results import Results, status
from ._scenario import Scenario, built_in

__all__ = [
    "HopsimError",
    "HopsimWarning",
    "Results",
    "Scenario",
    "ScenarioError",
    "__version__",
    "built_in",
    "status",
]
