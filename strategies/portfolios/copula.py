"""Each asset with a law of its own, joined by a copula."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache, partial
from typing import Literal

import numpy as np
from scipy import special

from strategies.arrays import Array, Failures, Singles
from strategies.batches.batch import Batch
from strategies.batches.fitting import fit_batch
from strategies.batches.law import PATHS, Law
from strategies.batches.model import Shared
from strategies.batches.options import check_choices
from strategies.batches.paths import Places, RowSums, Shocks, SimulatedLaw, even_chances, places_of, ranks, simulated
from strategies.composition.base import Composite, longest_window
from strategies.composition.filtered import Filtered
from strategies.contract import Capability, Filter, RiskModel, SpecError, Windows, inputs_of, is_model, levels_of
from strategies.portfolios.margins import Margins, remembered

_DFS = (2.5, 3, 4, 5, 6, 8, 10, 14, 20, 30, 60)  # that are tried. The likelihood is too flat for a finer choice.
_STEPS = 1024  # for each unit of asinh(x), in the table from a joint draw to its place in `CHANCES`
_REACH = 6


@lru_cache(maxsize=2)
def _draws(count: int) -> tuple[Singles, Array]:
    """Normal scores for so many assets, and the uniform numbers from which Student's common scale is made."""
    even = even_chances(count + 1, 0)
    return special.ndtri(even[1:]).astype(np.float32), even[0]


@lru_cache(maxsize=32)
def _student(df: float, count: int) -> tuple[Singles, Places]:
    x = np.sinh(np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1) / _STEPS)
    scales = np.sqrt(df / special.chdtri(df, _draws(count)[1])) if df < np.inf else np.ones(PATHS)
    return scales.astype(np.float32), places_of(special.stdtr(min(df, 1e9), x))


@lru_cache(maxsize=64)
def _scores(df: float, days: int) -> Array:
    """At whole and half ranks, since ties share theirs."""
    return special.stdtrit(min(df, 1e9), np.arange(2 * days + 2) / (2 * days + 2))


def _dependence_in(margins: Margins, row: int, family: str) -> tuple[Singles, float]:
    """A root of the correlation of the ranks' scores, and the df with the best likelihood of neighbouring pairs."""
    from scipy.stats import rankdata

    residuals = margins.of_row(row, margins.held(row))[0]
    halves, days, best = (2 * rankdata(residuals, axis=1)).astype(int), residuals.shape[1], (-np.inf, np.inf)
    for df in _DFS if family == "t" and len(residuals) > 1 else ():
        scores = _scores(df, days)[halves]
        x, y, squares = scores[:-1], scores[1:], np.square(scores)
        rho = ((x * y).mean(axis=1) / np.sqrt(squares[:-1].mean(axis=1) * squares[1:].mean(axis=1)))[:, None]
        left, alone = np.maximum(1 - rho**2, 1e-9), (df + 1) / 2 * np.log1p(squares / df)
        terms = (
            alone[:-1]
            + alone[1:]
            - (df + 2) / 2 * np.log1p((squares[:-1] + squares[1:] - 2 * rho * x * y) / (df * left))
        )
        terms += (
            special.gammaln(df / 2 + 1) + special.gammaln(df / 2) - 2 * special.gammaln((df + 1) / 2) - np.log(left) / 2
        )
        best = max(best, (float(terms[left[:, 0] > 1e-4].sum()), df))
    values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(_scores(best[1], days)[halves])))
    # The symmetric root, which moves little when the window does, and exists for twins and for more assets than days.
    return ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T).astype(np.float32), best[1]


@dataclass(frozen=True, eq=False)
class _CopulaLaw(Law):
    margins: Margins
    shocks: dict[int, Shocks]  # each asset's residuals
    joins: dict[int, tuple[list[int], Singles, float]]  # by row: the held assets, and their dependence
    refused: Failures

    @property
    def provides(self) -> frozenset[Capability]:
        own: set[Capability] = {"es", "cdf", "sample", "update"}
        return frozenset({*own, "ahead"} if self.margins.has_paths else own)

    def _residuals(self, row: int) -> tuple[Array, Array]:
        """Each held asset's on every path, and what a residual of 1 adds to the portfolio's return."""
        (held, root, df), own = self.joins[row], self.margins.at[row]
        scales, places = _student(df, len(held))
        tamed = np.arcsinh(root @ _draws(len(held))[0] * scales)
        at = places[np.clip(tamed * _STEPS + (_REACH * _STEPS + 0.5), 0, len(places) - 1).astype(np.intp)]
        residuals = np.array([self.shocks[k].table[own][each] for k, each in zip(held, at, strict=True)])
        return residuals, self.margins.exposures(row, held)

    def _simulated(self, days: int, seed: int) -> SimulatedLaw:
        count, mean = len(self.margins.at), self.margins.mean

        def sums_of(row: int) -> RowSums:
            residuals, exposures = self._residuals(row)
            joint = exposures @ residuals
            if days == 1:
                return joint.astype(np.float32), 1.0, mean[row], 0
            return self.margins.bought_and_held(row, residuals[:, np.argsort(joint, kind="stable")], ranks(days, seed))

        no_mean = np.zeros(count, bool)
        for k, each in self.shocks.items():
            no_mean |= each.no_mean[self.margins.at] & (self.margins.weights[:, k] > 0)
        return simulated(Shocks(np.zeros((count, 1)), no_mean), sums_of, self.failures)

    @cached_property
    def _day(self) -> SimulatedLaw:
        return self._simulated(1, 0)

    @cached_property
    def failures(self) -> Failures:
        return self.refused | self.margins.failures

    def failures_at(self, level: float) -> Failures:
        return self._day.failures_at(level)

    def var(self, level: Array | float) -> Array:
        return self._day.var(level)

    def es(self, level: float) -> Array:
        return self._day.es(level)

    def cdf(self, x: Array) -> Array:
        return self._day.cdf(x)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self._day.sample(n, rng)

    @property
    def params(self) -> dict[str, Array]:
        dfs = np.array([self.joins[row][2] if row in self.joins else np.nan for row in range(len(self.margins.at))])
        return {"copula_df": dfs} if np.isfinite(dfs).any() else {}

    def update(self, new: Windows) -> "_CopulaLaw":
        return replace(self, margins=self.margins.advance(new))

    def ahead(self, days: int, seed: int) -> Law:
        return self._simulated(days, seed)


@dataclass(frozen=True)
class Copula(Composite):
    """Each asset with its own model, joined by Student's or the normal copula, as in copula(gjr+gpd,family=t).

    The copula is fitted on the ranks of the residuals, and the portfolio's law is simulated on fixed draws.

    Parameters
    ----------
    model : RiskModel
        For each asset: a law, with or without a filter.
    family : {"t", "gaussian"}
        Under Student's copula, assets crash together more often than their correlation alone implies.

    References
    ----------
    Demarta and McNeil (2005), The t copula and related copulas.

    Examples
    --------
    >>> from strategies import from_spec
    >>> from_spec("copula(gjr+gpd, family=gaussian)").label
    'copula(gjr+gpd,family=gaussian)'
    """

    _spec_name = "copula"
    _unnamed = ("model",)
    _may_have_tail_index = False

    model: RiskModel
    _: KW_ONLY
    family: Literal["t", "gaussian"] = "t"

    def __post_init__(self) -> None:
        check_choices(self)
        if not is_model(self.model) or inputs_of(self.model) or levels_of(self.model) or longest_window(self.model):
            raise SpecError("copula takes a whole law of one asset, with no inputs or window, as in copula(gjr+gpd)")

    @property
    def _members(self) -> tuple[RiskModel]:
        return (self.model,)

    @property
    def inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        return "asset_returns", "weights"

    def _fit_sharing(self, windows: Windows, shared: Shared) -> Batch:
        filter: Filter | None = self.model.filter if isinstance(self.model, Filtered) else None
        law = self.model.model if isinstance(self.model, Filtered) else self.model
        margins, shocks, joins = Margins.fitted(filter, windows), {}, {}
        refused, last = margins.failures, int(margins.at[-1])
        with np.errstate(all="ignore"):
            laws = {}
            for k, margin in margins.assets.items():
                residuals = Windows(margin.residuals.astype(float))
                laws[k] = remembered(windows, (id(self), last, k), partial(fit_batch, law, residuals))
                shocks[k] = laws[k].shocks
            for row, own in enumerate(margins.at.tolist()):
                held = margins.held(row)
                if broken := [k for k in held if not np.isfinite(shocks[k].table[own]).all()]:
                    reason = laws[broken[0]].failures.get(own, "its law cannot be sampled")
                    refused.setdefault(row, f"{margins.names[broken[0]]}: {reason}")
                elif not held:
                    refused.setdefault(row, "no holding moves")
                elif row not in refused:
                    key = (id(self), last, own, *held)
                    fit = partial(_dependence_in, margins, row, self.family)
                    joins[row] = held, *remembered(windows, key, fit)
        return Batch.whole(_CopulaLaw(margins, shocks, joins, refused), len(windows))
