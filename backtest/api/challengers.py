"""Walk models over a desk's own P&L, so that they meet its reported forecasts on the same days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest.api.arguments import Models
from backtest.api.inputs import Lags, Sources
from backtest.api.reported import Frames, Stored, Terms, days_before, with_other_pnls
from backtest.api.run import run
from backtest.conventions import Json, as_count, is_exceedance, tail_sign
from backtest.engine.result import Result, assets_of, models_in, rows_of
from backtest.errors import InputError, warn_of
from backtest.evaluation.regulatory import NO_PNL
from backtest.series import Dataset, Series, day_text

_USUAL_WINDOW, _SHORTEST_WINDOW, _WITHOUT_HISTORY = 500, 100, 250


@dataclass(frozen=True)
class Challenge:
    models: Models
    window: int | None
    inputs: Sources
    input_lags: Lags
    jobs: int
    seed: int


def challenged(
    challenge: Challenge, frames: Frames, pnls: dict[str, pd.DataFrame], terms: Terms, stored: dict[str, list[Stored]]
) -> tuple[Json, list[str]]:
    """Add the challengers' rows to each desk's in `stored`. Returns the manifest of their walk, and notes."""
    if terms.is_summed:
        raise InputError(f"challengers are fitted on daily P&L, and this is that of {terms.horizon} days")
    firsts = {name: min(each.index.to_numpy()[0] for each in own.values()) for name, own in frames.items()}
    result, notes = _walked(challenge, pnls, firsts, terms)
    if twice := [label for label in models_in(result) if any(label in own for own in frames.values())]:
        raise InputError(
            f"the file has a model called {twice[0]}, as a challenger is; add a window, as in {twice[0]}@250"
        )
    for name, own_rows in stored.items():
        own_rows += _stored_for(result, name, pnls[name], firsts[name], terms, own_rows[0])
    return result.manifest, notes


def _walked(
    challenge: Challenge, pnls: dict[str, pd.DataFrame], firsts: dict[str, np.generic], terms: Terms
) -> tuple[Result, list[str]]:
    """`pnls` are in the engine's sign. `firsts` are the days of each desk's first reported VaR."""
    known = {name: frame["pnl"].dropna() for name, frame in pnls.items()}
    history = min(int((own.index < firsts[name]).sum()) for name, own in known.items())
    usual = min(history, _USUAL_WINDOW) if history >= _SHORTEST_WINDOW else _WITHOUT_HISTORY
    window = usual if challenge.window is None else as_count(challenge.window, "window", 2)
    sign = tail_sign(terms.tail)
    series = [Series(name, own.index.to_numpy(), sign * own.to_numpy(), False) for name, own in known.items()]
    result = run(
        Dataset(series, [], []),
        challenge.models,
        window=window,
        levels=terms.levels,
        horizons=terms.horizon,
        start=day_text(np.array(list(firsts.values())).min()),
        tail=terms.tail,
        inputs=challenge.inputs,
        input_lags=challenge.input_lags,
        jobs=challenge.jobs,
        seed=challenge.seed,
    )
    notes = [f"the challengers are refitted daily on {window} days of P&L (--window), which reflects past positions"]
    if history < max(each["window"] for each in result.manifest["models"]):
        notes.append(
            f"only {history} day(s) of P&L come before the first VaR, so the challengers begin later, and all are "
            "ranked on the days that they share"
        )
        warn_of(notes[-1])
    return result, notes + result.manifest["notes"]


def _stored_for(
    result: Result, desk: str, pnls: pd.DataFrame, first: np.generic, terms: Terms, like: Stored
) -> list[Stored]:
    """The challengers' rows on the desk's own calendar, in which a day may lack its P&L."""
    if desk not in assets_of(result):
        return []
    target, dates = terms.target(desk, pnls["pnl"]), pnls.index.to_numpy()
    calendar = pd.DataFrame({"date": dates, "realized": target.realized, "lacking": terms.lacks_pnl(target)})
    calendar = calendar.assign(made_on=days_before(dates))[dates >= first]
    parts = []
    for (model, level), own in rows_of(result, "forecasts", desk).groupby(["model", "level"], sort=False):
        rows = calendar[calendar["date"] >= own["date"].min()].merge(own.drop(columns="realized"), "left", "date")
        rows = rows.assign(asset=desk, model=model, level=level, horizon=terms.horizon)
        parts.append(
            rows.assign(
                fit_date=rows["fit_date"].fillna(rows["made_on"]),
                exceeded=is_exceedance(rows["realized"].to_numpy(), rows["var"].to_numpy()),
                status=rows["status"].where(~rows["lacking"], NO_PNL).fillna(NO_PNL),
                warning=rows["warning"].fillna(""),
            )
        )
    schema = pa.schema([each for each in like.forecasts.schema if each.name in parts[0]])
    forecasts = pa.Table.from_pandas(pd.concat(parts), schema, preserve_index=False).replace_schema_metadata()
    fitted = rows_of(result, "parameters", desk)
    parameters = pa.Table.from_pandas(fitted[fitted["date"] >= first], like.parameters.schema, preserve_index=False)
    following = result.next[result.next["asset"] == desk].assign(units="pnl").to_dict("records")
    return [Stored(with_other_pnls(forecasts, desk, pnls, terms), parameters.replace_schema_metadata(), following)]
