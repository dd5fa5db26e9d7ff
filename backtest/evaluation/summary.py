"""From one asset's forecasts to its rows of the run's tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from itertools import combinations
from math import nan
from typing import Any

import numpy as np
import pandas as pd

from backtest.conventions import Json, is_exceedance
from backtest.evaluation import basel
from backtest.evaluation.battery import BATTERY, Sample
from backtest.evaluation.costs import largest_rise, peak_to_trough, relative_means
from backtest.evaluation.counting import mean_ranks
from backtest.evaluation.coverage import rate_interval
from backtest.evaluation.outcome import Floats, Hits, tail_probability
from backtest.evaluation.overlap import apart, joined_test, variance_factor
from backtest.evaluation.ranking import MCS_SIZE, diebold_mariano, fz0_loss, model_confidence_set, quantile_loss
from backtest.evaluation.regulatory import Track, by_horizon, standing, tracks_of
from backtest.evaluation.verdicts import Ground, Verdict, after_gaps, judge
from backtest.series import Dates

VERDICT = "verdict"  # in the table `grounds`, the subject that is no single test
Row = dict[str, Any]
Spread = Callable[..., Iterator[Any]]  # `map`, or that of a pool of threads
_UNRANKED: Row = {
    "common_days": 0,
    "quantile_loss": nan,
    "fz0_loss": nan,
    "rank": nan,
    "fz0_rank": nan,
    "dm_p": nan,
    "mcs_p": nan,
    "in_mcs": False,
    "relative_var": nan,
}


@dataclass(frozen=True, eq=False)
class DailyLosses:
    """The models' daily quantile losses on their common days, as multiples of the median model's mean loss."""

    dates: Dates
    models: tuple[str, ...]
    losses: Floats


@dataclass(frozen=True, eq=False)
class AssetVerdicts:
    """At one horizon."""

    asset: str
    horizon: int
    overlap: int
    tables: dict[str, pd.DataFrame]
    hits: dict[tuple[str, float], tuple[Dates, Hits]]  # of each model and level
    losses: dict[float, DailyLosses]


def judge_asset(forecasts: pd.DataFrame, settings: Json, spread: Spread = map) -> list[AssetVerdicts]:
    """`settings` are those of the run's manifest."""
    asset = str(forecasts["asset"].iloc[0])
    return [
        _at_horizon(asset, horizon, tracks_of(rows, settings), settings["confidence"], settings["seed"], spread)
        for horizon, rows in by_horizon(forecasts).items()
    ]


def _at_horizon(
    asset: str, horizon: int, tracks: dict[tuple[str, float], Track], confidence: float, seed: int, spread: Spread
) -> AssetVerdicts:
    by_level: dict[float, dict[str, Track]] = defaultdict(dict)
    for (model, level), track in tracks.items():
        by_level[level][model] = track
    ranked = spread(lambda level: _rank(by_level[level], level, seed), by_level)
    tested = spread(lambda key: _tested(tracks[key], key[1], horizon, confidence, seed), tracks)
    ranks, comparisons, losses, summary, remarks = {}, [], {}, [], []
    for level, (rows, pairs, daily_losses) in zip(by_level, ranked, strict=True):
        ranks[level] = rows
        comparisons += [{"asset": asset, "level": level} | pair for pair in pairs]
        if daily_losses:
            losses[level] = daily_losses
    for (model, level), (tests, rest, said) in zip(tracks, tested, strict=True):
        keys = {"asset": asset, "model": model, "level": level}
        ranking = dict(ranks[level].get(model, _UNRANKED))
        last = {"relative_var": ranking.pop("relative_var")}  # new columns go after those that a release had
        summary.append(keys | tests | ranking | rest | last)
        remarks += [keys | {"subject": subject} | asdict(ground) for subject, ground in said]
    tables = {
        "summary": pd.DataFrame(summary),
        "comparisons": pd.DataFrame(comparisons, columns=["asset", "level", *_PAIR_COLUMNS]),
        "grounds": pd.DataFrame(remarks),
        **standing(asset, tracks, horizon),
    }
    hits = {key: (each.dates[each.ok], each.hits[each.ok]) for key, each in tracks.items()}
    return AssetVerdicts(asset, horizon, next(iter(tracks.values())).overlap, tables, hits, losses)


def sample_of(track: Track, level: float, seed: int) -> Sample:
    ok = track.ok
    gaps = after_gaps(track.dates if track.overlap == 1 else np.arange(len(ok)), ok)
    return Sample(track.realized[ok], track.var[ok], track.es[ok], track.pit[ok], level, seed, gaps)


def verdict_on(track: Track, level: float, seed: int) -> Verdict:
    return judge(
        track.dates, track.realized, track.var, track.es, track.hypothetical, level, seed, overlap=track.overlap
    )


def _commonest(texts: Iterable[str]) -> str | None:
    counts = Counter(texts)
    return max(sorted(counts), key=counts.__getitem__, default=None)


def _tested(
    track: Track, level: float, horizon: int, confidence: float, seed: int
) -> tuple[Row, Row, list[tuple[str, Ground]]]:
    """The columns of the summary before the ranking, those after it, and what is said of the verdict or of a test."""
    sample = sample_of(track, level, seed)
    days, count, failed = len(sample.var), int(sample.hits.sum()), int((~track.ok).sum())
    interval = rate_interval(count, days, confidence, variance_factor(tail_probability(level), track.overlap))
    judged, year = verdict_on(track, level, seed), track.last_year()
    recent = judged if len(track.dates) <= basel.YEAR else verdict_on(year, level, seed)
    row: Row = {
        "observations": days,
        "failed_fits": failed,
        "exceedances": count,
        "expected": round(days * tail_probability(level), 9),
        "rate": count / days if days else nan,
        "ci_low": interval.low,
        "ci_high": interval.high,
        "zone": track.light(level).zone if days else None,
        "basel_zone": year.light(level).zone if len(track.ok) >= basel.YEAR and horizon == 1 else None,
        "verdict": judged.verdict,
        "reason": judged.reason,
        "verdict_p": judged.p_value,
        "clustering_p": judged.clustering_p,
        "es_too_low_p": judged.es_too_low_p,
    }
    skipped = defaultdict(list)
    samples = (
        [sample_of(track.rows(rows), level, seed) for rows in apart(track.overlap)] if track.overlap > 1 else [sample]
    )
    for entry in BATTERY:
        result = joined_test([entry.apply(each) for each in samples])
        row |= entry.columns(result)
        if result.reason:
            skipped[result.reason].append(entry.key)
    warned = track.warning[track.warning != ""]
    said = [(VERDICT, ground) for ground in judged.grounds]
    said += [(key, Ground(reason)) for reason, keys in skipped.items() for key in keys]
    rest = {
        "mean_var": sample.var.mean() if days else nan,
        "mean_es": sample.es.mean() if days else nan,
        "first_date": track.dates[0] if len(track.dates) else track.no_date,
        "last_date": track.dates[-1] if len(track.dates) else track.no_date,
        "not_computed": "; ".join(f"{', '.join(keys)}: {reason}" for reason, keys in skipped.items()) or None,
        "commonest_failure": _commonest(track.status[~track.ok]),
        "warned_days": len(warned),
        "commonest_warning": _commonest(warned),
        "tracking_p": judged.tracking_p,
        "conservative": judged.conservative,
        "failed_on": judged.failed_on,
        "hypothetical_exceedances": (
            nan if track.hypothetical is None else float(is_exceedance(track.hypothetical, track.var).sum())
        ),
        "recent_verdict": recent.verdict,
        "recent_reason": recent.reason,
        "peak_to_trough": peak_to_trough(track.var),
        "largest_rise": largest_rise(track.var),
    }
    return row, rest, said


_PAIR_COLUMNS = ["loss", "model", "other", "days", "mean_difference", "dm_stat", "dm_p"]


def _rank(rivals: dict[str, Track], level: float, seed: int) -> tuple[dict[str, Row], list[Row], DailyLosses | None]:
    """Losses on the common days. A model that fails on half its days is left out, or it would take them all away."""
    rivals = {model: track for model, track in rivals.items() if track.ok.sum() > len(track.ok) / 2}
    common = None
    for track in rivals.values():
        own = track.dates[track.ok]
        common = own if common is None or np.array_equal(common, own) else np.intersect1d(common, own, True)
    if common is None or not len(common):
        return {}, [], None
    losses: dict[str, dict[str, Floats]] = {"quantile": {}, "fz0": {}}
    mean_vars = []
    for model, track in rivals.items():
        at = slice(None) if len(common) == len(track.dates) else np.searchsorted(track.dates, common)
        mean_vars.append(track.var[at].mean())
        losses["quantile"][model] = quantile_loss(track.realized[at], track.var[at], level)
        losses["fz0"][model] = fz0_loss(track.realized[at], track.var[at], track.es[at], level)
    pairs, p_values, overlap = [], {}, next(iter(rivals.values())).overlap
    for name, daily in losses.items():
        for model, other in combinations(daily, 2):
            test = diebold_mariano(daily[model], daily[other], horizon=overlap)
            difference = float(daily[model].mean()) - float(daily[other].mean())
            values = (name, model, other, len(common), difference, test.statistic, test.p_value)
            pairs.append(dict(zip(_PAIR_COLUMNS, values, strict=True)))
            p_values[name, model, other] = p_values[name, other, model] = test.p_value
    means = {name: np.array([each.mean() for each in daily.values()]) for name, daily in losses.items()}
    order = {name: mean_ranks(values) for name, values in means.items()}
    relative_vars = relative_means(np.array(mean_vars))
    best = list(rivals)[means["quantile"].argmin()]
    confidence_set = (
        model_confidence_set(losses["quantile"], seed=seed, horizon=overlap) if len(rivals) > 1 else {best: 1.0}
    )
    rows = {
        model: {
            "common_days": len(common),
            "quantile_loss": means["quantile"][k],
            "fz0_loss": means["fz0"][k],
            "rank": order["quantile"][k],
            "fz0_rank": order["fz0"][k],
            "dm_p": p_values.get(("quantile", model, best), nan),
            "mcs_p": confidence_set[model],
            "in_mcs": confidence_set[model] > MCS_SIZE,
            "relative_var": relative_vars[k],
        }
        for k, model in enumerate(rivals)
    }
    relative = np.column_stack(list(losses["quantile"].values())) / (np.median(means["quantile"]) or 1.0)
    return rows, pairs, DailyLosses(common, tuple(rivals), relative)
