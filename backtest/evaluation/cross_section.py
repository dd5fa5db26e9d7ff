"""From the assets' verdicts to the table across assets. Assets are added one by one, and their days not kept."""

from collections import Counter, defaultdict
from math import nan

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtest.conventions import Json, as_level
from backtest.evaluation.counting import false_discoveries
from backtest.evaluation.coverage import Interval, rate_interval
from backtest.evaluation.outcome import SIGNIFICANCE, Floats, Hits, as_columns, tail_probability
from backtest.evaluation.ranking import diebold_mariano
from backtest.evaluation.summary import AssetVerdicts, Row
from backtest.series import Dates

_RESAMPLES = 2000
_TEXT_COLUMNS = {"zone", "basel_zone", "not_computed", "commonest_failure", "desk_test", "pla_zone"}
_TEXT_COLUMNS |= {"commonest_warning", "failed_on"}
_UNRANKED = dict.fromkeys(("mean_rank", "mean_fz0_rank", "relative_loss", "fz0_loss", "share_in_mcs", "dm_p"), nan)


def pooled_rate_interval(
    exceedances: ArrayLike, forecasts: ArrayLike, confidence: float = 0.95, *, seed: int = 0, horizon: int = 1
) -> Interval:
    """An interval for the rate over many assets, from each date's counts of exceedances and of forecasts.

    Assets crash on the same days, so whole dates are resampled, in circular blocks of sqrt(n). The interval is
    never narrower than Clopper and Pearson's, which holds it open where exceedances are few. Daily forecasts of a
    `horizon` of several days overlap: the blocks then span three horizons, and the days count as separate periods.

    Parameters
    ----------
    exceedances, forecasts : array_like of int
        For each date, how many assets had an exceedance, and how many had a forecast.
    confidence : float
        The confidence of the interval.
    seed : int
        The seed of the simulation.
    horizon : int
        The number of days that each day's forecast covers.

    Returns
    -------
    Interval
        For the rate over all assets and dates.

    Examples
    --------
    >>> import numpy as np
    >>> from backtest.evaluation import pooled_rate_interval
    >>> counts = np.random.default_rng(0).binomial(50, 0.01, 500)
    >>> interval = pooled_rate_interval(counts, np.full(500, 50))
    >>> round(interval.low, 3), round(interval.high, 3)
    (0.01, 0.013)
    """
    counts, confidence = np.array(as_columns(exceedances=exceedances, forecasts=forecasts)), as_level(confidence)
    exact, dates = rate_interval(int(counts[0].sum()), int(counts[1].sum()), confidence, horizon), counts.shape[1]
    if not counts[1].sum():
        return exact
    length = max(int(np.sqrt(dates)), 3 * (horizon - 1))
    if horizon > 1 and dates < 3 * length:  # too few to resample: the assets count as one
        return rate_interval(int(counts[0].sum()), int(counts[1].sum()), confidence, horizon * counts[1].mean())
    running = np.cumsum(np.hstack([np.zeros((2, 1)), counts, counts[:, :length]]), axis=1)
    blocks = running[:, length : length + dates] - running[:, :dates]
    starts = np.random.default_rng(seed).integers(dates, size=(_RESAMPLES, dates // length))
    hits, days = blocks[:, starts].sum(axis=2)
    low, high = np.quantile(hits[days > 0] / days[days > 0], [(1 - confidence) / 2, (1 + confidence) / 2])
    return Interval(min(float(low), exact.low), max(float(high), exact.high))


def joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Assets' rows as one table. A column of text stays one where it is empty throughout."""
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    for column in _TEXT_COLUMNS.intersection(table.columns):
        table[column] = table[column].astype("str").where(table[column].notna())
    return table


class _ByDate:
    """Running sums by date, and in the last column how many assets they hold."""

    def __init__(self) -> None:
        self.dates: Dates | None = None
        self.sums: Floats = np.zeros((0, 0))

    def add(self, dates: Dates, given: Floats | Hits) -> None:
        values: Floats = np.column_stack([given.astype(float), np.ones(len(dates))])
        if self.dates is None:
            self.dates, self.sums = dates, values
        elif np.array_equal(dates, self.dates):
            self.sums += values
        else:
            merged = np.union1d(self.dates, dates)
            sums = np.zeros((len(merged), values.shape[1]))
            sums[np.searchsorted(merged, self.dates)] = self.sums
            sums[np.searchsorted(merged, dates)] += values
            self.dates, self.sums = merged, sums


class CrossSection:
    """`settings` are those of the run's manifest."""

    def __init__(self, models: list[str], settings: Json) -> None:
        self.models, self.settings, self.assets = models, settings, list[str]()
        self.horizons: dict[int, _AtHorizon] = {}

    def add(self, verdicts: list[AssetVerdicts]) -> None:
        self.assets.append(verdicts[0].asset)
        for each in verdicts:
            if each.horizon not in self.horizons:
                own = _AtHorizon(self.models, self.settings["confidence"], self.settings["seed"], each.overlap)
                self.horizons[each.horizon] = own
            self.horizons[each.horizon].add(each)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Rows go by asset, model and horizon."""
        parts = defaultdict(list)
        for horizon, own in sorted(self.horizons.items()):
            for name, table in own.tables(self.settings["tail"]).items():
                parts[name].append(table.assign(horizon=horizon))
        if len(self.horizons) == 1:
            return {name: only for name, (only,) in parts.items()}
        places = {"asset": self.assets, "model": self.models}
        tables = {name: joined(own) for name, own in parts.items()}
        for name, table in tables.items():
            keys = [key for key in places if key in table and (name, key) != ("comparisons", "model")]
            order = np.lexsort([pd.Index(places[key]).get_indexer(table[key]) for key in reversed(keys)])
            tables[name] = table.iloc[order].reset_index(drop=True)
        return tables


class _AtHorizon:
    def __init__(self, models: list[str], confidence: float, seed: int, overlap: int) -> None:
        self.models, self.confidence, self.seed, self.overlap = models, confidence, seed, overlap
        self.parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.hits: dict[tuple[str, float], _ByDate] = defaultdict(_ByDate)
        # By level and field of ranked models, which differs where a model skipped or failed on an asset.
        self.losses: dict[tuple[float, tuple[str, ...]], _ByDate] = defaultdict(_ByDate)
        self.fields: dict[float, dict[str, tuple[str, ...]]] = defaultdict(dict)

    def add(self, verdicts: AssetVerdicts) -> None:
        for name, table in verdicts.tables.items():
            self.parts[name].append(table)
            if len(self.parts[name]) > 64:  # many small frames take far more room than their rows
                self.parts[name] = [joined(self.parts[name])]
        for key, (dates, hits) in verdicts.hits.items():
            self.hits[key].add(dates, hits)
        for level, daily_losses in verdicts.losses.items():
            self.losses[level, daily_losses.models].add(daily_losses.dates, daily_losses.losses)
            self.fields[level][verdicts.asset] = daily_losses.models

    def tables(self, tail: str) -> dict[str, pd.DataFrame]:
        tables = {name: joined(parts) for name, parts in self.parts.items()}
        summary = tables["summary"].assign(tail=tail)
        rankings = {level: self._ranking(summary, level) for level in self.fields}
        groups = dict(iter(summary.groupby(["model", "level"])))
        keys = sorted(groups, key=lambda key: (self.models.index(key[0]), key[1]))
        rows = [
            {"model": model, "level": level}
            | self._pooled(groups[model, level], model, level)
            | rankings.get(level, {}).get(model, {"ranked_assets": 0} | _UNRANKED)
            | {"tail": tail}
            | {name: int(groups[model, level][name].sum()) for name in ("conservative", "warned_days")}
            for model, level in keys
        ]
        daily = [
            pd.DataFrame({"model": model, "level": level, "date": by_date.dates}).assign(
                assets=by_date.sums[:, 1].astype(int), exceedances=by_date.sums[:, 0].astype(int)
            )
            for model, level in keys
            for by_date in [self.hits[model, level]]
        ]
        by_date = pd.concat(daily, ignore_index=True)
        return tables | {"summary": summary, "cross_section": pd.DataFrame(rows), "by_date": by_date}

    def _pooled(self, rows: pd.DataFrame, model: str, level: float) -> Row:
        target, days, count = (tail_probability(level), int(rows["observations"].sum()), int(rows["exceedances"].sum()))
        hits, assets = self.hits[model, level].sums.T
        interval = pooled_rate_interval(hits, assets, self.confidence, seed=self.seed, horizon=self.overlap)
        verdicts, p_values = Counter(rows["verdict"]), rows["verdict_p"].dropna()
        rejected = false_discoveries(p_values.to_numpy(), SIGNIFICANCE)
        return {
            "assets": len(rows),
            "mean_rate": rows["rate"].mean(),
            "ci_covers": int(((rows["ci_low"] <= target) & (target <= rows["ci_high"])).sum()),
            "passed": verdicts["pass"],
            "failed": verdicts["fail"],
            "inconclusive": verdicts["inconclusive"],
            "share_passed": verdicts["pass"] / len(rows),
            "rejected_fdr": int(rejected),
            "observations": days,
            "failed_fits": int(rows["failed_fits"].sum()),
            "exceedances": count,
            "pooled_rate": count / days if days else nan,
            "pooled_low": interval.low,
            "pooled_high": interval.high,
        }

    def _ranking(self, summary: pd.DataFrame, level: float) -> dict[str, Row]:
        """Over the assets with the commonest field of models, since ranks among different rivals do not compare."""
        sizes = Counter(self.fields[level].values())
        field = max(sizes, key=lambda models: (len(models) > 1, sizes[models], len(models)))
        assets = [asset for asset, models in self.fields[level].items() if models == field]
        rows = summary[(summary["level"] == level) & summary["asset"].isin(assets)]
        sums = self.losses[level, field].sums
        # Each date's losses over all assets are one observation, which allows for their dependence.
        daily = sums[:, :-1] / sums[:, -1].mean()
        best = int(daily.mean(axis=0).argmin())
        return {
            model: {
                "ranked_assets": len(assets),
                "mean_rank": own["rank"].mean(),
                "mean_fz0_rank": own["fz0_rank"].mean(skipna=False),
                "relative_loss": daily[:, k].mean() / (daily[:, best].mean() or nan),
                "fz0_loss": own["fz0_loss"].mean(skipna=False),
                "share_in_mcs": own["in_mcs"].mean() if own["mcs_p"].notna().any() else nan,
                "dm_p": nan
                if k == best
                else diebold_mariano(daily[:, k], daily[:, best], horizon=self.overlap).p_value,
            }
            for k, model in enumerate(field)
            for own in [rows[rows["model"] == model]]
        }
