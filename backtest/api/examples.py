"""The files that the README and the manual use. Their market data is what the `arch` package ships."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.data.samples import sample_file
from backtest.errors import InputError
from backtest.files import write_text

_FIRST_DAY, _LAST_DAY, _NEXT_DAY = "2005-01-03", "2018-10-09", "2018-10-10"  # on which shares fell by over 3%
_REPORTED_FROM = "2015"


def _table(stem: str) -> pd.DataFrame:
    return pd.read_csv(sample_file(stem), index_col="Date", parse_dates=True, na_values=".").dropna()


def _historical_var(pnl: pd.Series, level: float) -> pd.Series:
    return -pnl.rolling(250).quantile(1 - level, interpolation="lower").shift()


def _desk(returns: pd.DataFrame) -> pd.DataFrame:
    """An invented desk that holds 10 million in the two indices, and reports VaR by historical simulation."""
    held = 6e6 * returns["SP500"] + 4e6 * returns["NASDAQ"]
    trading = 4000 * np.random.default_rng(0).standard_normal(len(held))
    shortfall = -held.rolling(250).apply(lambda year: np.sort(year)[:6].mean(), raw=True).shift()
    risk = {"VaR99": _historical_var(held, 0.99), "VaR975": _historical_var(held, 0.975), "ES975": shortfall}
    # Its risk model knows the S&P 500 alone.
    return pd.DataFrame({"PnL": held + trading, **risk, "HPL": held, "RTPL": 1.05e7 * returns["SP500"]})


def _fund(returns: pd.DataFrame) -> pd.DataFrame:
    """An invented fund that holds one and a half times its net assets in the NASDAQ."""
    own = 1.5 * returns["NASDAQ"]
    nav = 1e7 * (1 + own).cumprod()
    var = nav.shift() * _historical_var(own, 0.99)
    return pd.DataFrame({"PnL": nav.diff(), "VaR99": var, "NAV": nav.shift(), "VaR20": 20**0.5 * var})


def _two_models(desk: pd.DataFrame) -> pd.DataFrame:
    riskmetrics = 2.326 * (desk["HPL"] ** 2).ewm(alpha=0.06).mean().shift() ** 0.5
    own = desk[["PnL", "VaR99"]]
    return pd.concat([own.assign(Model="bank"), own.assign(VaR99=riskmetrics, Model="vendor")]).sort_index(
        kind="stable"
    )


def _made_files() -> dict[str, str]:
    index = _table("sp500")
    closes = {"SP500": index["Close"], "NASDAQ": _table("nasdaq")["Close"], "WTI": _table("wti").iloc[:, 0]}
    prices = pd.concat(closes, axis=1, join="inner")[_FIRST_DAY:]
    returns, vix = prices.pct_change(), _table("vix")
    desk = _desk(returns)
    tables = {
        "prices.csv": prices,
        "sp500.csv": index[vix.index[0] :].drop(columns="Adj Close"),
        "vix.csv": vix,
        "desk.csv": desk[_REPORTED_FROM:],
        "fund.csv": _fund(returns)[_REPORTED_FROM:],
        "models.csv": _two_models(desk)[_REPORTED_FROM:],
    }
    tables = {name: table[:_LAST_DAY] for name, table in tables.items()}
    tables["latest.csv"] = prices[:_NEXT_DAY].tail(20)
    return {name: table.to_csv(float_format="%.2f", lineterminator="\n") for name, table in tables.items()}


def write_examples(folder: Path) -> list[str]:
    """The names of the files. If one is there with other content, nothing is written."""
    shipped = [each for each in files("backtest").joinpath("examples").iterdir() if each.is_file()]
    texts = _made_files() | {each.name: each.read_text(encoding="utf-8") for each in shipped}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give a folder for the examples")

    def is_in_the_way(path: Path) -> bool:
        return path.exists() and not (path.is_file() and path.read_text("utf-8", "replace") == texts[path.name])

    if taken := [name for name in sorted(texts) if is_in_the_way(folder / name)]:
        raise InputError(f"the examples would replace {fmt.listed(taken)} in {folder}; give another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        write_text(folder / name, text)
    return sorted(texts)
