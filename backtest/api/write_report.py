"""Reports from a stored run. Their libraries load only when one is written."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from backtest.api.keywords import with_hints
from backtest.api.stored import as_folder, completed, with_todays_verdicts
from backtest.conventions import as_several
from backtest.engine.result import Result, assets_of, models_in
from backtest.engine.settings import Day
from backtest.engine.workers import Progress, as_progress, worker_count
from backtest.errors import InputError, not_among
from backtest.files import write_text

Names = str | Iterable[str] | None


def write_page(result: Result, folder: Path, assets: list[str] | None = None) -> Path:
    from backtest.report.page import render_page

    write_text(folder / "report.html", render_page(result, assets))
    return folder / "report.html"


def _chosen(given: Names, known: list[str], what: str) -> list[str] | None:
    names: list[str] = [] if given is None else as_several(given)
    for name in names:
        if name not in known:
            raise not_among(what, name, known)
    return list(dict.fromkeys(names)) or None


def written_files(
    folder: str | Path,
    regulatory: bool = False,
    excel: bool = False,
    assets: Names = None,
    models: Names = None,
    jobs: int = 1,
    progress: Progress | None = None,
    **filing: Any,
) -> list[Path]:
    """As `write_report`, with every file that is written."""
    folder, jobs, progress = as_folder(folder), worker_count(jobs), as_progress(progress)
    result = with_todays_verdicts(completed(folder.absolute(), jobs, progress), jobs, progress)
    shown = _chosen(assets, assets_of(result), "asset")
    regulatory = regulatory or (bool(filing.get("rules")) and not excel)
    if not regulatory and not excel:
        given = [
            name
            for name, value in (filing | {"model": models or None}).items()
            if value is not None and value is not False
        ]
        if given:
            raise InputError(f"--{given[0].replace('_', '-')} belongs to the regulatory report; add --regulatory")
        return [write_page(result, folder, shown)]
    from backtest.api.filing import Filing, write_filing

    if result.manifest["command"] == "run":
        _chosen(filing.get("reference"), assets_of(result), "portfolio")
    labels = _chosen(models, models_in(result), "model")
    return write_filing(result, folder, Filing(**filing), (shown, labels), regulatory, excel)


@with_hints
def write_report(
    folder: str | Path,
    *,
    regulatory: bool = False,
    rules: Literal["basel", "ucits", "sec-18f-4"] | None = None,
    excel: bool = False,
    as_of: Day = None,
    assets: Names = None,
    models: Names = None,
    explanations: str | Path | pd.DataFrame | None = None,
    reference: str | None = None,
    closed_end: bool = False,
    firm: str | None = None,
    title: str | None = None,
    currency: str | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Path:
    """Write a report into the folder of a stored run. By default that is `report.html`.

    Parameters
    ----------
    folder : path
        A folder that `run`, `validate` or `update` has written.
    regulatory : bool
        Write `regulatory.pdf` instead.
    rules : "basel", "ucits" or "sec-18f-4", optional
        The rules of the PDF, by default Basel's. The fund rules also write `limits.csv`.
    excel : bool
        Write `report.xlsx`, in place of the page or beside the PDF.
    as_of : date, optional
        The last day of the PDF and the workbook. By default it is the run's.
    assets, models : str or several of them, optional
        Those that the PDF and the workbook cover. The page shows these assets in detail.
    explanations : path or DataFrame, optional
        With the columns `date` and `cause`, and perhaps `desk`, `model`, `measure` and `disregarded`.
    reference : str, optional
        For the relative limit: the portfolio of the run that is the reference. After `validate`, its name alone.
    closed_end : bool
        Apply the SEC's higher limits for a closed-end fund with preferred stock.
    firm, title, currency : str, optional
        Are printed as given. No amount is converted.
    jobs, progress : optional
        As for `run`. After an update, the tests are made and stored first.

    Returns
    -------
    Path
        Of the PDF if there is one, and else of the workbook or the page.

    Examples
    --------
    >>> import tempfile
    >>> import backtest
    >>> returns = backtest.sample_returns()["S&P 500"].dropna()[-600:]
    >>> folder = tempfile.mkdtemp()
    >>> _ = backtest.run(returns, "gjr+gpd", window=300, out=folder, report=False)
    >>> backtest.write_report(folder, regulatory=True, firm="Example Bank").name
    'regulatory.pdf'
    """
    return written_files(**locals())[0]
