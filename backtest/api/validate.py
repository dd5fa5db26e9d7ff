"""Judge forecasts that were made elsewhere, and store them as a run."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from backtest import formats as fmt
from backtest.api.inputs import Lags, Sources
from backtest.api.keywords import reading_among, with_hints
from backtest.api.reported import Frames, Stored, Terms, fund_figures, reported
from backtest.api.write_report import write_page
from backtest.conventions import Json, Level, Tail, as_count, as_horizons, as_level, tail_sign
from backtest.data.containers.sources import Paths
from backtest.data.desks.periods import periods_of
from backtest.data.desks.pnl import common_pnls, naming_models, read_desks
from backtest.data.desks.pnl_checks import FUND_FIGURES, PNLS, Layout, blank_cells, check_fund_figures
from backtest.data.read import read_options
from backtest.engine.record import UNKNOWN_MAKE
from backtest.engine.result import Result
from backtest.engine.store import Tables, new_manifest
from backtest.engine.tables import next_table
from backtest.errors import InputError
from backtest.evaluation.cross_section import CrossSection
from backtest.evaluation.summary import judge_asset
from backtest.evaluation.verdicts import DEFINITION
from backtest.files import user_folder
from backtest.series import day_text

if TYPE_CHECKING:
    from backtest.api.arguments import Models

_SAME_DAY = (
    "each row's VaR is compared with the P&L of the same row; if it is dated the evening before, give "
    "--var-evening-before"
)
_NEXT_DAY = "each row's VaR is compared with the P&L of the next row"


def _column_name(given: object, what: str) -> str:
    if isinstance(given, pd.Series | np.ndarray | list):
        raise InputError(f"{what} takes the name of a column, and not its figures; put them in the frame")
    return str(given)


def _by_level(given: Mapping[Level, str] | None, what: str) -> dict[float, str]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} maps each level to its column, as in {{0.99: 'VaR99'}}")
    columns = {as_level(level): _column_name(column, what) for level, column in (given or {}).items()}
    if len(columns) < len(given or {}):
        raise InputError(f"--{what} names one level twice")
    return dict(sorted(columns.items()))


def _columns(named: dict[str, str | None], var: dict[float, str], es: dict[float, str]) -> dict[str, str]:
    if not var:
        raise InputError("name a column of VaR, as in --var 0.99=VaR99")
    columns = {figure: _column_name(column, figure) for figure, column in named.items() if column is not None}
    if columns.get("risk_theoretical_pnl") and not columns.get("hypothetical_pnl"):
        raise InputError("the attribution test compares --risk-theoretical-pnl with --hypothetical-pnl; give both")
    return columns | {f"var {k}": each for k, each in var.items()} | {f"es {k}": each for k, each in es.items()}


def _signed(frame: pd.DataFrame, tail: str) -> pd.DataFrame:
    if tail_sign(tail) > 0:
        return frame
    flipped = {each: -frame[each] for each in PNLS if each in frame}
    return frame.assign(**flipped | ({"pit": 1 - frame["pit"]} if "pit" in frame else {}))


def _from_first_var(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows before it are history for challengers, and no days that lack a forecast."""
    return frame.iloc[int(frame.filter(regex="^var ").notna().any(axis=1).argmax()) :]


def _described(name: str, frames: list[pd.DataFrame]) -> dict[str, str | int]:
    days = np.unique(np.concatenate([each.index.to_numpy() for each in frames]))
    content = b"".join(each.index.to_numpy().tobytes() + each.to_numpy().tobytes() for each in frames)
    span = {"first_date": day_text(days[0]), "last_date": day_text(days[-1])}
    return {"name": name, "returns": len(days), **span, "sha256": hashlib.sha256(content).hexdigest()}


def _as_stored(
    frames: Frames, layout: Layout, terms: Terms, where: str, has_history: bool
) -> tuple[dict[str, list[Stored]], list[pd.DataFrame], list[str]]:
    """Each desk's rows, the funds' figures, and notes on blank cells. `frames` is cut to the days judged."""
    stored: dict[str, list[Stored]] = {name: [] for name in frames}
    of_funds, notes = [], []
    for name, own in frames.items():
        for model, whole in own.items():
            frame = _from_first_var(whole) if has_history else whole
            check_fund_figures(name, frame, layout, terms.horizon, where)
            of_funds.append(fund_figures(name, model, frame, terms.horizon))
            rows, own[model] = reported(name, model, frame, layout, terms)
            stored[name].append(rows)
        notes += naming_models({model: list(blank_cells(name, frame, layout)) for model, frame in own.items()})
    return stored, of_funds, notes


def _judged(
    stored: dict[str, list[Stored]], labels: list[str], settings: Json
) -> tuple[Tables, dict[tuple[str, int], pa.Table]]:
    """The run's tables, and each desk's part of its datasets."""
    across, parts = CrossSection(labels, settings), {}
    for index, own in enumerate(stored.values()):
        parts["forecasts", index] = pa.concat_tables(each.forecasts for each in own)
        parts["parameters", index] = pa.concat_tables(each.parameters for each in own)
        across.add(judge_asset(parts["forecasts", index].to_pandas(), settings))
    following = [row for own in stored.values() for each in own for row in each.following]
    return across.tables() | {"next": next_table(following)}, parts


@with_hints
def validate(
    data: Paths | pd.DataFrame,
    *,
    pnl: str,
    var: Mapping[Level, str],
    es: Mapping[Level, str] | None = None,
    pit: str | None = None,
    hypothetical_pnl: str | None = None,
    risk_theoretical_pnl: str | None = None,
    nav: str | None = None,
    limit_var: str | None = None,
    reference_var: str | None = None,
    desk: str | None = None,
    model_column: str | None = None,
    models: "Models | None" = None,
    window: int | None = None,
    inputs: Sources = None,
    input_lags: Lags = None,
    horizon: int = 1,
    pnl_days: int | None = None,
    var_evening_before: bool = False,
    var_scale: float | None = None,
    own_holidays: bool = False,
    tail: Tail = "lower",
    confidence: Level = 0.95,
    seed: int = 0,
    jobs: int = 1,
    out: str | Path | None = None,
    overwrite: bool = False,
    report: bool = True,
    assets: str | Iterable[str] | None = None,
    date_column: str | int | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    **reading: object,
) -> Result:
    """Test P&L against the VaR and ES that were forecast for it elsewhere.

    Parameters
    ----------
    data : path, paths or DataFrame
        A row for each day. Several files are joined by date.
    pnl : str
        The column of the P&L, with losses negative.
    var, es : mapping
        For each level, the column of its VaR or ES. ES is optional.
    pit : str, optional
        The column of the forecast chance of the day's P&L or less, which adds the density tests.
    hypothetical_pnl, risk_theoretical_pnl : str, optional
        The columns of these. The first is judged too, and the two together give the P&L attribution.
    nav, limit_var, reference_var : str, optional
        For the fund rules: the columns of net assets, and of the 20-day VaR at 99% of the fund and of its reference
        portfolio, all in the unit of the P&L.
    desk : str, optional
        In a long file, the column that names the desk of each row.
    model_column : str, optional
        In a long file, the column that names the model of each row. The models are then ranked.
    models : str, RiskModel, or several of them, optional
        Challengers, which are walked over the same P&L and ranked too.
    window : int, optional
        The challengers' window. By default it is the rows before the first VaR, up to 500.
    inputs, input_lags : mapping, optional
        For the challengers, as for `run`.
    horizon : int
        The number of days that VaR is for.
    pnl_days : int, optional
        1 if a row's P&L is one day's, or else the horizon. By default that is found, and a note says which it is.
    var_evening_before : bool
        Compare a row's VaR with the next row's P&L, and not with its own.
    var_scale : float, optional
        Multiplies VaR and ES, to bring them to the unit of the P&L.
    own_holidays : bool
        Take a date that a desk lacks and another has as a holiday, and not as a day without figures.
    tail : {"lower", "upper"}
        "upper" if losses are positive in the P&L.
    confidence : float
        The confidence of the interval around each rate of exceedances.
    seed : int
        The seed of all simulation.
    jobs : int
        The number of processes, with -1 for all cores. It never changes a number.
    out : path, optional
        A folder in which to store the run.
    overwrite : bool
        Replace different results in `out`.
    report : bool
        With `out`, also write `report.html`.
    assets : str or several, optional
        The desks to judge, by default all.
    date_column, sheet, table, date_format, decimal, encoding : optional
        As for `read_returns`.
    **reading : optional
        Any other keyword of `read_returns`.

    Returns
    -------
    Result
        As from `run`, with a desk in place of an asset.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from backtest import validate
    >>> desk = pd.DataFrame({"PnL": np.random.default_rng(0).standard_normal(1000), "VaR": 1.5})
    >>> validate(desk, pnl="PnL", var={0.99: "VaR"}).summary["reason"].tolist()
    ['too many exceedances']
    """
    var_columns, es_columns = _by_level(var, "var"), _by_level(es, "es")
    confidence, seed, (horizon,) = as_level(confidence, "confidence"), as_count(seed, "seed", 0), as_horizons([horizon])
    if var_scale is not None and not (isinstance(var_scale, Real) and 0 < var_scale < np.inf):
        raise InputError(f"--var-scale must be a positive number, not {var_scale!r}")
    if models is None and (window or inputs):
        raise InputError("--window and --input are for challengers; name one with --model")
    named = dict(zip((*PNLS, "pit"), (pnl, hypothetical_pnl, risk_theoretical_pnl, pit), strict=True))
    named |= dict(zip(FUND_FIGURES, (nav, limit_var, reference_var), strict=True))
    columns = _columns(named, var_columns, es_columns)
    layout = Layout(columns, desk, var_scale, bool(var_evening_before), bool(own_holidays), model_column)
    options = read_options(assets, reading | reading_among(locals()))
    desks = read_desks(data, layout, options, with_history=models is not None)
    frames = {name: {model: _signed(own[model], tail) for model in own} for name, own in desks.frames.items()}
    pnls = {name: common_pnls(name, own) for name, own in frames.items()}
    periods = periods_of({name: own["pnl"] for name, own in pnls.items()}, horizon, pnl_days)
    terms = Terms(tuple(var_columns), tail, horizon, periods.is_summed)
    notes = [_NEXT_DAY if var_evening_before else _SAME_DAY, *[periods.told(horizon)] * (horizon > 1), *desks.notes]
    for level in sorted(es_columns.keys() - var_columns.keys()):
        notes.append(
            f"ES at {fmt.level(level)} is not tested, as that needs VaR at the same level: add --var {level}=COLUMN"
        )

    where = fmt.listed([each["file"] for each in desks.inputs], 3) or "the frame"
    stored, of_funds, blanks = _as_stored(frames, layout, terms, where, has_history=models is not None)
    labels, notes = list(dict.fromkeys(model for own in frames.values() for model in own)), notes + blanks
    entries, outside = [{"label": each, "levels": list(terms.levels), "made_of": UNKNOWN_MAKE} for each in labels], {}
    if models is not None:
        from backtest.api.challengers import Challenge, challenged  # it loads every model

        walk, said = challenged(Challenge(models, window, inputs, input_lags, jobs, seed), frames, pnls, terms, stored)
        entries, notes = entries + walk["models"], notes + said
        outside, window = walk["outside_inputs"], walk["settings"]["window"]

    settings = {"levels": list(terms.levels), "tail": tail, "confidence": confidence, "seed": seed} | asdict(layout)
    settings |= {"horizons": [horizon]} | ({"window": window} if window else {})
    settings |= {"pnl_days": horizon if periods.is_summed else 1} if horizon > 1 else {}
    settings |= {"separate_periods": True} if periods.are_separate else {}
    tables, parts = _judged(stored, [str(each["label"]) for each in entries], settings)
    if columns.keys() & FUND_FIGURES:
        tables["fund_figures"] = pd.concat(of_funds, ignore_index=True)
    manifest = new_manifest(
        "validate",
        settings=settings,
        seed=seed,
        verdict_definition=DEFINITION,
        units="pnl",
        models=entries,
        inputs=desks.inputs,
        holdings={},
        outside_inputs=outside,
        reading=options.given(),
        assets=[_described(name, list(own.values())) | {"inputs": {}} for name, own in frames.items()],
        notes=notes,
        tables=list(tables),
    )
    result = Result(manifest, tables, None, parts)
    if out is not None:
        result.save(out, overwrite=overwrite)
        if report:
            write_page(result, user_folder(out))
    return result
