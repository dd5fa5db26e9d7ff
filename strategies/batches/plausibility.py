"""The one check that every forecast passes through: is it believable, given the window's own returns?

Every size here is a depth, a distance below the window's median. So the check is the same in any unit, and a
money-market fund, whose worst day is still a gain, keeps its negative VaR.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Array, Failures, Indices, failures_of
from strategies.batches.ties import tied_share
from strategies.numerics.jit import kernel
from strategies.numerics.standardise import ascending

_RECENT_DAYS = 60
_STALE_DAYS = 10
_LOWEST_CHECKED = 0.9  # nearer the median, depths are too small to compare

NOT_FINITE = "VaR is not a finite number"
ZERO = "VaR is zero: the window's prices hardly move"
ES_BELOW_VAR = "ES is below VaR"
FAR_TOO_HIGH = "VaR is over 5 times the window's largest move; try a longer window or another law"
FAR_TOO_LOW = "VaR is under a tenth of the window's own, and of its last 60 days'; try another filter or law"
WRONG_SIGN = "VaR is negative, though the window has losses; it must be a loss, positive: try another filter or law"
HIGH = "VaR is far above the window's own losses"
LOW = "VaR is under a third of the window's own, and of its last 60 days'"
GAIN = "VaR is negative, though the window has losses"
ES_INFINITE = "ES is infinite: the fitted law has no mean"
ES_HIGH = "ES is over 5 times the window's largest move"
# Of several that apply to a forecast, the first is named.
_IMPOSSIBLE, _ABSURD = (NOT_FINITE, ZERO, ES_BELOW_VAR), (FAR_TOO_HIGH, WRONG_SIGN, FAR_TOO_LOW)
_REMARKS = (*_IMPOSSIBLE, *_ABSURD, HIGH, GAIN, LOW, ES_INFINITE, ES_HIGH)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the raw returns of many windows show, a window a row."""

    ordered: Array  # the fitted window, ascending
    recent: Array  # the latest returns in their order, those since the fit included
    largest: Array  # the greatest distance from the median, likewise

    @classmethod
    def of(cls, windows: Array) -> "Evidence":
        ordered = ascending(windows) if windows.shape[1] else np.full((len(windows), 1), np.nan)
        median = ordered[:, ordered.shape[1] // 2]
        with np.errstate(invalid="ignore"):
            largest = np.maximum(ordered[:, -1] - median, median - ordered[:, 0])
        return cls(ordered, windows[:, -_RECENT_DAYS:].copy() if windows.shape[1] else ordered, largest)

    def after(self, new_returns: Array) -> "Evidence":
        moves = np.abs(new_returns - self.median[:, None]).max(axis=1, initial=0)
        recent = np.hstack([self.recent, new_returns])[:, -_RECENT_DAYS:]
        return replace(self, recent=recent, largest=np.maximum(self.largest, moves))

    @property
    def median(self) -> Array:
        return self.ordered[:, self.ordered.shape[1] // 2]

    @cached_property
    def tied(self) -> Array:
        return tied_share(self.ordered)

    @cached_property
    def recent_ordered(self) -> Array:
        return np.sort(self.recent, axis=1)

    def per_day(self, figure: Array, days: int) -> Array:
        """The one-day figure that would give this one by the root of time, which is near enough for the check."""
        return figure if days == 1 else (figure + days * self.median) / days**0.5 - self.median


def screen(evidence: Evidence, level: float, var: Array, es: Array, pinned: bool) -> tuple[Failures, Failures]:
    """The rows whose figures are refused, and those that get a warning, each with its reason.

    A scale or tail that the user has `pinned` is no estimate, so however far off it is, it gets a warning only.
    """
    seen = evidence.ordered, evidence.recent, evidence.recent_ordered, evidence.largest
    remarks = failures_of(_first_remarks(*seen, float(level), var, es), _REMARKS)
    refusals = _IMPOSSIBLE if pinned else _IMPOSSIBLE + _ABSURD
    failures = {row: reason for row, reason in remarks.items() if reason in refusals}
    return failures, {row: reason for row, reason in remarks.items() if row not in failures}


@kernel
def _first_remarks(
    ordered: Array, recent: Array, recent_ordered: Array, largest: Array, level: float, var: Array, es: Array
) -> Indices:
    """Each row's place in `_REMARKS`, or -1."""
    places, size, in_tail = np.full(len(var), -1), ordered.shape[1], level >= _LOWEST_CHECKED
    # A level beyond the window's reach may lie beyond its worst day: at first as far as a law with a variance
    # would put it, and in the end as far as one with a mean.
    rarity = max(1.0, 1 / (size * (1 - level)))
    reach = max(rarity**0.5, rarity / 100)
    for row in range(len(var)):
        # After a calm spell, or under a peg, a low VaR is right. A price that has stopped moving is no such spell.
        moves = False
        for latest in recent[row, -_STALE_DAYS:]:
            moves |= latest != recent[row, -1]
        whole = -ordered[row, min(int(size * (1 - level)), size - 1)]
        lately = -recent_ordered[row, min(int(recent.shape[1] * (1 - level)), recent.shape[1] - 1)]
        median, least = ordered[row, size // 2], min(whole, lately) if moves else whole
        depth, ceiling = var[row] + median, reach * largest[row]
        floor = least + median if in_tail and least + median > 0 else np.nan
        usual = whole + median if in_tail and whole + median > 0 else np.nan
        gain = in_tail and var[row] < 0 < least
        applies = (
            not np.isfinite(var[row]),
            level > 0.5 and abs(var[row]) <= 1e-9 * (abs(median) + largest[row]),
            es[row] < var[row] - 1e-9 * abs(var[row]),
            depth > 5 * ceiling,
            depth < floor / 10 and gain,
            depth < floor / 10,
            depth > 2.5 * ceiling or depth > 8 * reach * usual,
            gain,
            depth < floor / 3,
            np.isinf(es[row]),
            es[row] + median > 5 * ceiling,
        )
        for place, is_so in enumerate(applies):
            if is_so:
                places[row] = place
                break
    return places
