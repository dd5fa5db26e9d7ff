"""Risk models: arrays of past returns in, the law of the next return out.

The names exported here are public. The modules behind them are not.
"""

from strategies.composed import Filtered, Windowed
from strategies.contract import FitError, RiskModel, SpecError
from strategies.filters.ewma import EWMA
from strategies.filters.garch import GJR, ArmaGarch, Garch
from strategies.laws.gaussian import Gaussian
from strategies.laws.historical import Historical
from strategies.laws.student_t import StudentT
from strategies.spec import from_spec
from strategies.tails.gpd import GPD
from strategies.tails.power_law import PowerLaw

__all__ = [
    "EWMA",
    "GJR",
    "GPD",
    "ArmaGarch",
    "Filtered",
    "FitError",
    "Garch",
    "Gaussian",
    "Historical",
    "PowerLaw",
    "RiskModel",
    "SpecError",
    "StudentT",
    "Windowed",
    "from_spec",
]
