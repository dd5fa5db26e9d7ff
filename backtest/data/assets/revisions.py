"""Set a new download against the returns that a run has stored: what is new, and what has been revised?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from backtest import formats as fmt
from backtest.arrays import Values
from backtest.errors import InputError
from backtest.series import Series, day_text, days_text

_NEGLIGIBLE = 1e-3  # of the usual day's move
_SINGLE_PRECISION = 2e-6  # what prices held as 32-bit floats do to a return
_NOISE_DAYS = 61
_MOST_NOISE = 0.25  # of the usual day's move


@dataclass(frozen=True, eq=False)
class Match:
    """`series` is the stored one with the new days. After a revision it has the download's values where there are
    any, and `revision` names the days.
    """

    series: Series
    new_days: int
    revision: str | None = None


def _rounding(series: Series) -> NDArray[np.float32]:
    return np.zeros(len(series.values), np.float32) if series.rounding is None else series.rounding


def _joined(*parts: Series) -> Series:
    dates, values = (np.concatenate([getattr(each, name) for each in parts]) for name in ("dates", "values"))
    return replace(parts[0], dates=dates, values=values, rounding=np.concatenate([_rounding(each) for each in parts]))


def _tolerance(stored: Series, fresh: Series, differences: Values, usual: float) -> Values:
    """How far two downloads of the same days may differ. A vendor rescales past prices at every dividend, which
    leaves their returns as they were but for the rounding of the new prices.
    """
    before, now = _rounding(stored), _rounding(fresh)
    floor = max(_NEGLIGIBLE * usual, _SINGLE_PRECISION * stored.is_returns)
    by_digits = floor + 1.05 * (np.where(before > 0, before, now) + np.where(now > 0, now, before))
    unknown = (before == 0) | (now == 0)
    if not (unknown & (differences > by_digits)).any():
        return by_digits
    # Where the digits are not known, rounding shows as small differences on many days in a row.
    noise = pd.Series(differences).rolling(_NOISE_DAYS, _NOISE_DAYS // 2, center=True).quantile(0.85).fillna(0)
    return np.maximum(by_digits, unknown * np.minimum(5 * noise.to_numpy(), _MOST_NOISE * usual))


def _follows_on(stored: Series, fresh: Series) -> bool:
    """Whether a download that shares no return with the stored series leaves out no day."""
    last, first = stored.dates[-1], fresh.dates[0]
    if fresh.since is not None:
        return bool(fresh.since == last)
    if not stored.dated:
        return bool(first == last + 1)
    days = stored.dates[-30:].astype("datetime64[D]")
    weekdays = [bool(np.is_busday(days, [k == each for each in range(7)]).any()) for k in range(7)]
    return bool(np.busday_count(days[-1] + 1, first.astype("datetime64[D]"), weekdays) <= 0)


def _revision(stored: Series, fresh: Series, revised: Series, was: Values) -> str:
    """`stored` and `fresh` cover the same period, and `revised` holds the new values of the days that differ."""
    found, everyone = [], np.union1d(stored.dates, fresh.dates)
    if count := len(revised.dates):
        at = np.abs(revised.values - was).argmax()
        before, now = (fmt.number(each[at]) for each in (was, revised.values))
        largest = f"most on {day_text(revised.dates[at])}, " * (count > 1) + f"from {before} to {now}"
        other = ". So many differences suggest another series or column" * (count > max(10, len(everyone) / 2))
        named = days_text(everyone, np.isin(everyone, revised.dates))
        found.append(f"the {stored.units.removesuffix('s')} differs on {named} ({largest}){other}")
    for own, what in ((fresh, "no longer has"), (stored, "now also has")):
        if (lacking := ~np.isin(everyone, own.dates)).any():
            found.append(f"the data {what} {days_text(everyone, lacking)}")
    return "; ".join(found)


def match(stored: Series, download: Series) -> Match:
    """The download may begin later or earlier than the stored series. What lies before that series is not used."""
    if stored.dated != download.dated:
        raise InputError(f"{stored.name}: one of the run and the new data has dates, and the other has none")
    if stored.units != download.units:
        raise InputError(f"{stored.name}: the run is on {stored.units}, and the new data is not; check --kind")
    if not len(download.dates):
        raise InputError(f"{stored.name}: one price gives no return; the data must reach back to the run's last day")
    first, last = max(stored.dates[0], download.dates[0]), min(stored.dates[-1], download.dates[-1])
    new = download.rows(download.dates > stored.dates[-1])
    if first > stored.dates[-1] and not _follows_on(stored, download):
        begins = download.dates[0] if download.since is None else download.since
        raise InputError(
            f"{stored.name}: the run ends on {day_text(stored.dates[-1])} and the new data begins on "
            f"{day_text(begins)}, so days may be missing. Give a download that overlaps the run"
        )
    old, fresh = (each.rows((each.dates >= first) & (each.dates <= last)) for each in (stored, download))
    before, now = old.rows(np.isin(old.dates, fresh.dates)), fresh.rows(np.isin(fresh.dates, old.dates))
    differences, moves = np.abs(now.values - before.values), np.abs(stored.values[stored.values != 0])
    differs = differences > _tolerance(before, now, differences, float(np.median(moves)) if len(moves) else 0.0)
    if not differs.any() and len(old.dates) == len(fresh.dates) == len(now.dates):
        return Match(_joined(stored, new), len(new.dates))
    revised = _joined(stored.rows(stored.dates < first), fresh, stored.rows(stored.dates > last), new)
    return Match(revised, len(new.dates), _revision(old, fresh, now.rows(differs), before.values[differs]))
