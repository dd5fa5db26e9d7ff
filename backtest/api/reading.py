"""Read files, or show how they would be read."""

from collections.abc import Iterable
from typing import Literal

import pandas as pd

from backtest.api.keywords import reading_among, with_hints
from backtest.data.containers.sources import Paths
from backtest.data.frames import as_frame
from backtest.data.options import Kind
from backtest.data.read import describe, read_dataset, read_files, read_options


@with_hints
def read_returns(
    paths: Paths,
    *,
    assets: str | Iterable[str] | None = None,
    column: str | int | None = None,
    kind: Kind | None = None,
    percent: bool = False,
    drop_zeros: bool = False,
    asset_column: str | int | None = None,
    date_column: str | int | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read files of prices or returns into daily log returns.

    Parameters
    ----------
    paths : path or several
        Files or folders of prices or returns, as they were downloaded.
    assets : str or several, optional
        The assets to read, by default all.
    column : str or int, optional
        The column to read, by its heading or position.
    kind : str, optional
        What the numbers are: "prices", "returns" (simple ones), "log-returns", "levels" (whose daily changes are
        taken), "values" or "log-values".
    percent : bool
        Whether the returns are in percent.
    drop_zeros : bool
        Leave out returns of exactly zero.
    asset_column, date_column : str or int, optional
        The columns of a long file's names, and of the dates.
    sheet, table : str or int, optional
        Which sheet of a workbook, and which of several tables, by name or position.
    date_format : str, optional
        "dmy", "mdy", "ymd", "roc" for Taiwanese years, or a pattern such as "%d.%m.%Y".
    decimal : "." or ",", optional
        The decimal mark, where the file leaves it open.
    encoding : str, optional
        The encoding of the text, such as "cp1252".

    Returns
    -------
    DataFrame
        Dates by assets, with NaN where an asset has no return. What the reader decided or doubted is in
        `frame.attrs["notes"]`, and goes on into a run's manifest.

    Raises
    ------
    InputError
        If a file cannot be read, or is ambiguous. The message names the keyword that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import backtest
    >>> path = pathlib.Path(tempfile.mkdtemp(), "acme.csv")
    >>> lines = ["Date;Close", "13.05.2024;100,0", "14.05.2024;102,0", "15.05.2024;99,5"]
    >>> _ = path.write_text("\n".join(lines))
    >>> backtest.read_returns(path, kind="prices")["acme"].round(4).tolist()
    [0.0198, -0.0248]
    """
    return as_frame(read_dataset(paths, read_options(assets, reading_among(locals()))))


@with_hints
def inspect(
    paths: Paths,
    *,
    assets: str | Iterable[str] | None = None,
    column: str | int | None = None,
    kind: Kind | None = None,
    percent: bool = False,
    drop_zeros: bool = False,
    asset_column: str | int | None = None,
    date_column: str | int | None = None,
    sheet: str | int | None = None,
    table: str | int | None = None,
    date_format: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Show what `read_returns` makes of files. Of several files, a bad one is named and the rest are read.

    Parameters
    ----------
    paths : path or several
        Files or folders of prices or returns, as they were downloaded.
    assets : str or several, optional
        The assets to read, by default all.
    column : str or int, optional
        The column to read, by its heading or position.
    kind : str, optional
        What the numbers are: "prices", "returns" (simple ones), "log-returns", "levels" (whose daily changes are
        taken), "values" or "log-values".
    percent : bool
        Whether the returns are in percent.
    drop_zeros : bool
        Leave out returns of exactly zero.
    asset_column, date_column : str or int, optional
        The columns of a long file's names, and of the dates.
    sheet, table : str or int, optional
        Which sheet of a workbook, and which of several tables, by name or position.
    date_format : str, optional
        "dmy", "mdy", "ymd", "roc" for Taiwanese years, or a pattern such as "%d.%m.%Y".
    decimal : "." or ",", optional
        The decimal mark, where the file leaves it open.
    encoding : str, optional
        The encoding of the text, such as "cp1252".

    Returns
    -------
    DataFrame
        A row for each asset, with the column that is read, its kind, its first and last values, and the notes.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import backtest
    >>> path = pathlib.Path(tempfile.mkdtemp(), "acme.csv")
    >>> lines = ["Date;Close", "13.05.2024;100,0", "14.05.2024;102,0", "15.05.2024;99,5"]
    >>> _ = path.write_text("\n".join(lines))
    >>> backtest.inspect(path, kind="prices")[["asset", "column", "rows", "last"]]
      asset column  rows  last
    0  acme  Close     3  99.5
    """
    return pd.DataFrame(describe(read_files(paths, read_options(assets, reading_among(locals())), go_on=True)))
