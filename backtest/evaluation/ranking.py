"""Which model is best? Losses, and tests of their differences."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from backtest.conventions import is_exceedance
from backtest.errors import InputError
from backtest.evaluation.outcome import Floats, TestResult, as_columns, tail_probability

MCS_SIZE = 0.1
_FEWEST_DAYS = 20
_MOST_BLOCKS = 500
_RESAMPLES = 1000


def quantile_loss(realized: ArrayLike, var: ArrayLike, level: float) -> Floats:
    """Each day's pinball loss, (1 - level - hit) (realized + VaR). The true VaR has the lowest mean.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    ndarray
        A loss for each day, in the units of the returns.

    References
    ----------
    Koenker and Bassett (1978), Regression Quantiles.

    Examples
    --------
    >>> from backtest.evaluation import quantile_loss
    >>> quantile_loss([1.0, -3.0], 2.0, 0.99).round(2).tolist()
    [0.03, 0.99]
    """
    returns, var = as_columns(realized=realized, var=var)
    return (tail_probability(level) - is_exceedance(returns, var)) * (returns + var)


def fz0_loss(realized: ArrayLike, var: ArrayLike, es: ArrayLike, level: float) -> Floats:
    """Each day's Fissler-Ziegel loss, which scores VaR and ES together.

    It is max(loss - VaR, 0) / ((1 - level) ES) + VaR / ES + log(ES) - 1. The true pair has the lowest mean.

    Parameters
    ----------
    realized : array_like
        Each day's return or profit.
    var : array_like
        Each day's VaR, as a positive loss.
    es : array_like
        Each day's ES, as a positive loss.
    level : float
        The confidence of the forecasts, such as 0.99.

    Returns
    -------
    ndarray
        A loss for each day. It is infinite where ES is, and NaN where ES is not positive.

    References
    ----------
    Patton, Ziegel and Chen (2019), Dynamic Semiparametric Models for Expected Shortfall (and Value-at-Risk).

    Examples
    --------
    >>> from backtest.evaluation import fz0_loss
    >>> fz0_loss([1.0, -3.0], 1.96, 2.34, 0.975).round(2).tolist()
    [0.69, 18.47]
    """
    returns, var, shortfall = as_columns(realized=realized, var=var, es=es)
    shortfall = np.where(shortfall > 0, shortfall, np.nan)
    return (np.maximum(-returns - var, 0) / tail_probability(level) + var) / shortfall + np.log(shortfall) - 1


def diebold_mariano(
    losses: ArrayLike, other_losses: ArrayLike, *, lags: int | None = None, horizon: int = 1
) -> TestResult:
    """Test whether two models' mean losses differ.

    The statistic is the mean difference over its Newey-West standard error, and the test is two-sided. Daily forecasts
    of several days overlap: three horizons are then added to the lags, and the score is set against Student's law with
    as many degrees of freedom as that leaves.

    Parameters
    ----------
    losses, other_losses : array_like
        Each day's loss under the two models, such as `quantile_loss` gives.
    lags : int, optional
        The lags of the standard error, by default 4 (n / 100) ** (2 / 9).
    horizon : int
        The number of days that each day's forecast covers.

    Returns
    -------
    TestResult
        The statistic is negative if the first model is the better.

    References
    ----------
    Diebold and Mariano (1995), Comparing Predictive Accuracy.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import diebold_mariano, quantile_loss
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> right, low = quantile_loss(returns, 2.33, 0.99), quantile_loss(returns, 1.5, 0.99)
    >>> round(diebold_mariano(right, low).statistic, 1)
    -4.5
    """
    first, second = as_columns(losses=losses, other_losses=other_losses)
    if len(first) < _FEWEST_DAYS * horizon:
        return TestResult(reason=f"fewer than {_FEWEST_DAYS * horizon} common days")
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        return TestResult(reason="a loss is missing or infinite")
    difference = first - second
    if np.abs(difference).max() <= 1e-12 * np.abs(first).max():
        return TestResult(0.0, 1.0)
    lags = int(4 * (len(first) / 100) ** (2 / 9)) + 3 * (horizon - 1) if lags is None else lags
    # Bartlett's weights give the mean square of the moving sums of lags + 1 days.
    moving = np.convolve(difference - difference.mean(), np.ones(lags + 1))
    with np.errstate(divide="ignore"):
        score = difference.sum() / np.sqrt(moving @ moving / (lags + 1))
    chance = special.ndtr(-abs(score)) if horizon == 1 else special.stdtr(len(first) / (lags + 1), -abs(score))
    return TestResult(float(score), float(2 * chance))


@lru_cache(maxsize=4)
def _resamples(count: int, block: int, seed: int) -> Floats:
    """How much more often than once each period is drawn, in each resample of the stationary bootstrap."""
    rng, places, found = np.random.default_rng(seed), np.arange(count), np.empty((_RESAMPLES, count))
    for row in found:
        starts, begins = rng.integers(count, size=count), rng.random(count) <= 1 / block
        began = np.maximum.accumulate(places * begins)
        row[:] = np.bincount((starts[began] + places - began) % count, minlength=count) - 1
    return found


def _eliminated(losses: Floats, resamples: Floats) -> Floats:
    """The worst model is dropped in turn. Its p-value is the highest so far of the test that all left are alike."""
    means, noise = losses.sum(axis=0), (resamples @ losses).T
    noise = noise[:, None] - noise
    spread = np.sqrt(np.square(noise).mean(axis=2) + np.eye(len(means)))
    with np.errstate(divide="ignore", invalid="ignore"):
        scores, noise = (means[:, None] - means) / spread, np.nan_to_num(noise / spread[:, :, None])
    left, p_values, highest = list(range(len(means))), np.ones(len(means)), 0.0
    while len(left) > 1:
        worst = scores[among := np.ix_(left, left)].max(axis=1)
        highest = max(highest, float(np.mean(worst.max() < noise[among].max(axis=(0, 1)))))
        p_values[left.pop(int(worst.argmax()))] = highest
    return p_values


def model_confidence_set(losses: Mapping[str, ArrayLike], *, seed: int = 0, horizon: int = 1) -> dict[str, float]:
    """Find the models that cannot be told from the best.

    This is the range statistic, as `arch` computes it, with 1,000 stationary resamples in blocks of sqrt(n) days, or of
    three horizons where daily forecasts of several days overlap. Long histories are first summed into 500 runs of days,
    far shorter than a block.

    Parameters
    ----------
    losses : mapping
        For each model's name, its loss on each day.
    seed : int
        The seed of the simulation.
    horizon : int
        The number of days that each day's forecast covers.

    Returns
    -------
    dict
        Each model's p-value. Those above 0.1 form the 90% confidence set.

    References
    ----------
    Hansen, Lunde and Nason (2011), The Model Confidence Set.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import model_confidence_set, quantile_loss
    >>> returns = np.random.default_rng(0).standard_normal(1000)
    >>> right, low = quantile_loss(returns, 2.33, 0.99), quantile_loss(returns, 1.5, 0.99)
    >>> [name for name, p in model_confidence_set({"right": right, "low": low}).items() if p > 0.1]
    ['right']
    """
    names = list(losses.keys())
    table = np.array(as_columns(**{f"model {name}": losses[name] for name in names}))
    if not np.isfinite(table).all():
        raise InputError("the confidence set needs finite losses on common days")
    if (days := table.shape[1]) < _FEWEST_DAYS * horizon:
        return dict.fromkeys(names, np.nan)
    # Twins have no variance between them, which the statistic divides by: one stands for both.
    close = 1e-12 * np.abs(table).max()
    twin = [int(np.argmax(np.abs(table[: k + 1] - own).max(axis=1) <= close)) for k, own in enumerate(table)]
    distinct = sorted(set(twin))
    if len(distinct) == 1:
        return dict.fromkeys(names, 1.0)
    count = min(days, _MOST_BLOCKS)
    sums = np.add.reduceat(table[distinct], np.arange(count) * days // count, axis=1).T
    sums -= sums.mean(axis=1, keepdims=True)
    block = max(1, round(count / days * max(np.sqrt(days), 3 * horizon)))
    p_values = _eliminated(sums / np.abs(sums).max(), _resamples(count, block, seed))
    return {name: float(p_values[distinct.index(k)]) for name, k in zip(names, twin, strict=True)}
