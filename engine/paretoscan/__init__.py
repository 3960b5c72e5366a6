"""Find disease clusters of any shape, with p-values that hold.

Names load on first use, so that importing the package costs neither pandas nor geopandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from paretoscan.inputs.faults import BadRowsError as BadRowsError
    from paretoscan.inputs.geography.maps import read_map as read_map
    from paretoscan.inputs.geography.points import Points as Points
    from paretoscan.inputs.geography.points import read_points as read_points
    from paretoscan.inputs.questions import DoubtError as DoubtError
    from paretoscan.inputs.questions import QuestionError as QuestionError
    from paretoscan.inputs.tables.reader import read_table as read_table
    from paretoscan.inputs.tables.table import Table as Table
    from paretoscan.models.settings import Settings as Settings
    from paretoscan.results.result import Cluster as Cluster
    from paretoscan.results.result import Result as Result
    from paretoscan.results.result import Zone as Zone
    from paretoscan.scanning.power_study import power as power
    from paretoscan.scanning.scanner import Scanner as Scanner
    from paretoscan.scanning.scanner import scan as scan
    from paretoscan.scanning.tree_scans import tree_scan as tree_scan
    from paretoscan.surveillance.backtests import Backtest as Backtest
    from paretoscan.surveillance.replay import backtest as backtest
    from paretoscan.terms.errors import InputError as InputError
    from paretoscan.terms.maps import Map as Map

__version__ = "0.3.0"

_MODULES = {
    "InputError": "terms.errors",
    "BadRowsError": "inputs.faults",
    "read_map": "inputs.geography.maps",
    "Points": "inputs.geography.points",
    "read_points": "inputs.geography.points",
    "Table": "inputs.tables.table",
    "read_table": "inputs.tables.reader",
    "DoubtError": "inputs.questions",
    "QuestionError": "inputs.questions",
    "Map": "terms.maps",
    "Cluster": "results.result",
    "Result": "results.result",
    "Zone": "results.result",
    "power": "scanning.power_study",
    "Scanner": "scanning.scanner",
    "scan": "scanning.scanner",
    "tree_scan": "scanning.tree_scans",
    "Settings": "models.settings",
    "backtest": "surveillance.replay",
    "Backtest": "surveillance.backtests",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'paretoscan' has no attribute {name!r}")
    return getattr(import_module(f"paretoscan.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
