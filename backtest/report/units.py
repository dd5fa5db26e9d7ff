"""The unit in which a run's amounts are shown."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from backtest import formats as fmt
from backtest.engine.result import Result, horizon_of

_PNL = "P&L"


@dataclass(frozen=True)
class Unit:
    what: str
    measure: str
    is_negated: bool
    in_percent: bool = False

    @property
    def scale(self) -> float:
        """What a stored amount is multiplied by."""
        return 100.0 if self.in_percent else 1.0

    @property
    def label(self) -> str:
        return f"{self.what}{', negated' * self.is_negated} ({self.measure})"

    def in_currency(self, currency: str | None) -> "Unit":
        return replace(self, measure=currency) if currency and self.what == _PNL else self

    def writer(self, largest: float) -> Callable[[float], str]:
        """For amounts up to this size. Money is in whole units once it is large."""
        if self.in_percent:
            return fmt.rate
        return (lambda value: fmt.fixed(value, 0)) if largest >= 1000 else fmt.number


def unit_of(result: Result) -> Unit:
    """A frame's returns may be in any unit, so they are not rescaled."""
    manifest = result.manifest
    units, is_negated = manifest["units"], manifest["settings"]["tail"] == "upper"
    if units == "returns" and manifest["inputs"]:
        return Unit("log return", "%", is_negated, in_percent=True)
    if units == "simple returns":
        return Unit("return", "% of net assets", is_negated, in_percent=True)
    if manifest["holdings"]:
        return Unit(_PNL, "in the prices' currency", is_negated)
    if units == "changes":
        return Unit("daily change" if horizon_of(result) == 1 else "change", "in the series' own units", is_negated)
    return Unit({"returns": "return", "values": "value", "pnl": _PNL}[units], "as given", is_negated)
