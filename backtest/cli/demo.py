"""`tailwalk demo`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.cli import flags as f
from backtest.cli.console import note, show_notes
from backtest.cli.run import walked
from backtest.errors import DataWarning
from backtest.files import user_folder

if TYPE_CHECKING:
    from backtest.engine.result import Result

_PORTFOLIO = {
    "weights": {"S&P 500": 0.6, "NASDAQ": 0.3, "WTI": -0.2},
    "models": ["historical", "each(gjr)+gpd"],
    "levels": 0.99,
    "start": "2014",
}


def demo(
    out: f.Out = Path("out/demo"), jobs: f.Jobs = None, detail: f.Detail = None, no_report: f.NoReport = None
) -> None:
    """Compare the default models on the S&P 500, the NASDAQ and oil, and walk a portfolio of them."""
    from backtest.cli.answer import show_run
    from backtest.data.samples import sample_dataset
    from backtest.engine.folder import read_manifest

    note("The S&P 500, the NASDAQ and WTI oil, as shipped with the arch package.")
    dataset = sample_dataset()
    show_notes(dataset.notes)

    def walk(folder: Path, **settings: object) -> "Result":
        is_earlier_demo = (read_manifest(user_folder(folder)) or {}).get("inputs") == dataset.inputs
        flags = {"out": folder, "jobs": jobs, "report": not no_report, "overwrite": is_earlier_demo, **settings}
        return walked(dataset, f.given(flags))

    result = walk(out)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # its own page has its notes
        walk(out / "portfolio", **_PORTFOLIO)
    show_run(result, out, bool(detail), also=f"\nA portfolio of the three is in {out / 'portfolio'}")
