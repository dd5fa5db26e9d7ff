"""The price series that the `arch` package ships, for the demo and the manual."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from backtest.data.frames import as_frame
from backtest.data.options import ReadOptions
from backtest.data.read import read_dataset
from backtest.series import Dataset

_FILES = {"S&P 500": "sp500", "NASDAQ": "nasdaq", "WTI": "wti"}


def sample_file(stem: str) -> Path:
    found = find_spec("arch")  # importing it would take a second
    assert found and found.origin
    return Path(found.origin).parent / "data" / stem / f"{stem}.csv.gz"


def sample_dataset() -> Dataset:
    series, notes, inputs = [], [], []
    for name, stem in _FILES.items():
        read = read_dataset(sample_file(stem), ReadOptions(kind="prices"))
        series.append(replace(read.series[0], name=name))
        notes += [name + note.removeprefix(stem) for note in read.notes if note.startswith(f"{stem}: ")]
        inputs.append(read.inputs[0] | {"file": f"arch/data/{stem}/{stem}.csv.gz"})
    return Dataset(series, notes, inputs)


def sample_returns() -> pd.DataFrame:
    """Returns of three markets to try things on, from the prices that the `arch` package ships.

    Returns
    -------
    DataFrame
        Daily log returns of the S&P 500 and the NASDAQ, 1999 to 2018, and of WTI oil, 1986 to 2019.

    Examples
    --------
    >>> import backtest
    >>> list(backtest.sample_returns())
    ['S&P 500', 'NASDAQ', 'WTI']
    """
    return as_frame(sample_dataset())
