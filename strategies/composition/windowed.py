"""A model with a window of its own."""

from dataclasses import dataclass
from functools import cached_property

from strategies.batches.batch import Batch, CheckedBatch
from strategies.batches.fitting import checked, fit_batch
from strategies.batches.model import Shared, unusable
from strategies.batches.options import check_whole
from strategies.composition.base import Composite, longest_window
from strategies.contract import RiskModel, SpecError, Windows, is_model


@dataclass(frozen=True)
class Windowed(Composite):
    """A model with a window of its own: `model@window` in the text form. It fits the latest `window` returns.

    Parameters
    ----------
    model : RiskModel
        Any model.
    window : int
        The number of returns in each fit. In a run it takes the place of the run's window.

    Examples
    --------
    >>> from strategies import Historical, Windowed
    >>> Windowed(Historical(), 250).label
    'historical@250'
    """

    _spec_name = "model@window"

    model: RiskModel
    window: int

    def __post_init__(self) -> None:
        if not is_model(self.model):
            raise SpecError("Windowed takes a model and then its window, as in Windowed(GPD(), 1000)")
        check_whole(self, "window", 2)
        if (inner := longest_window(self.model)) > self.window:
            raise SpecError(f"a window of {self.window} cannot hold a member's window of {inner}")

    @property
    def _members(self) -> tuple[RiskModel]:
        return (self.model,)

    @property
    def _longest_window(self) -> int:
        return self.window

    def _checked(self, batch: Batch, shared: Shared) -> CheckedBatch:
        return checked(self.model, batch, shared.latest(self.window))

    @cached_property
    def label(self) -> str:
        return f"{self.model.label}@{self.window}"

    def _fit_sharing(self, windows: Windows, shared: Shared) -> Batch:
        if windows.days < self.window:
            return Batch.failed(len(windows), unusable(windows.returns, self.window))
        return fit_batch(self.model, windows.latest(self.window), shared.latest(self.window))
