"""All that a regulatory report says of one desk and model, as of a date."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from backtest.evaluation import basel
from backtest.evaluation.battery import BATTERY, Entry
from backtest.evaluation.outcome import TestResult
from backtest.evaluation.regulatory import Track, basel_row, register, regulatory_level
from backtest.evaluation.summary import sample_of
from backtest.evaluation.verdicts import Verdict, verdict


@dataclass(frozen=True, eq=False)
class Dossier:
    """`year`, `register`, `verdicts` and `tests` are of the last 250 days."""

    standing: dict[str, Any]
    year: Track
    register: pd.DataFrame
    quarters: pd.DataFrame
    verdicts: dict[float, Verdict]
    tests: list[tuple[Entry, dict[float, TestResult]]]


def dossier(levels: dict[float, Track], seed: int) -> Dossier:
    level = regulatory_level(levels)
    track, years = levels[level], {key: each.rows(slice(-basel.YEAR, None)) for key, each in levels.items()}
    hypothetical = None if track.hypothetical is None else track.dated(track.hypothetical)
    rolling = basel.rolling_traffic_light(track.dated(track.realized), track.var, level, hypothetical_pnl=hypothetical)
    if isinstance(rolling.index, pd.DatetimeIndex):
        quarters = rolling[~rolling.index.to_period("Q").duplicated(keep="last")]
    else:
        quarters = rolling[::-63][::-1]
    samples = {key: sample_of(each, key, seed) for key, each in years.items()}
    verdicts = {
        key: verdict(each.realized, each.var, key, each.es, failed_fits=int((~years[key].ok).sum()), seed=seed)
        for key, each in samples.items()
    }
    tests = [(entry, {key: entry.apply(sample) for key, sample in samples.items()}) for entry in BATTERY]
    return Dossier(basel_row(levels), years[level], register(years), quarters, verdicts, tests)
