"""Walk-forward backtests of Value-at-Risk and Expected Shortfall.

The names exported here and by `backtest.evaluation` and `backtest.report` are public. They load on first use,
which keeps the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from backtest import evaluation as evaluation
    from backtest import report as report
    from backtest.analysis.checks import CHECKS as CHECKS
    from backtest.analysis.early_warning import parameter_paths as parameter_paths
    from backtest.analysis.early_warning import var_spread as var_spread
    from backtest.api.fit import fit as fit
    from backtest.api.models import models as models
    from backtest.api.pool import pool as pool
    from backtest.api.reading import inspect as inspect
    from backtest.api.reading import read_returns as read_returns
    from backtest.api.research import check as check
    from backtest.api.research import simulate as simulate
    from backtest.api.run import run as run
    from backtest.api.stored import load as load
    from backtest.api.update import update as update
    from backtest.api.validate import validate as validate
    from backtest.api.write_report import write_report as write_report
    from backtest.data.samples import sample_returns as sample_returns
    from backtest.engine.result import Result as Result
    from backtest.errors import ChangedError as ChangedError
    from backtest.errors import DataWarning as DataWarning
    from backtest.errors import InputError as InputError

    __version__: str

_HOMES = {
    "CHECKS": "analysis.checks",
    "ChangedError": "errors",
    "DataWarning": "errors",
    "InputError": "errors",
    "Result": "engine.result",
    "check": "api.research",
    "fit": "api.fit",
    "inspect": "api.reading",
    "load": "api.stored",
    "models": "api.models",
    "parameter_paths": "analysis.early_warning",
    "pool": "api.pool",
    "read_returns": "api.reading",
    "run": "api.run",
    "sample_returns": "data.samples",
    "simulate": "api.research",
    "update": "api.update",
    "validate": "api.validate",
    "var_spread": "analysis.early_warning",
    "write_report": "api.write_report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("tailwalk")
    if name in _HOMES:
        return getattr(import_module(f"backtest.{_HOMES[name]}"), name)
    if name in ("evaluation", "report"):
        return import_module(f"backtest.{name}")
    raise AttributeError(f"module 'backtest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "evaluation", "report"]
