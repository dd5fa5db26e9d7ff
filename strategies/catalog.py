"""The built-in models and filters, by their names in the text form."""

from strategies.contract import Filter, RiskModel
from strategies.filters.ewma import EWMA
from strategies.filters.garch import GJR, ArmaGarch, Garch
from strategies.laws.gaussian import Gaussian
from strategies.laws.historical import Historical
from strategies.laws.student_t import StudentT
from strategies.tails.gpd import GPD
from strategies.tails.power_law import PowerLaw

_MODELS: tuple[type[RiskModel], ...] = (Historical, Gaussian, StudentT, PowerLaw, GPD)
_FILTERS: tuple[type[Filter], ...] = (ArmaGarch, Garch, GJR, EWMA)

MODELS = {each._spec_name: each for each in _MODELS}
FILTERS = {each._spec_name: each for each in _FILTERS}
