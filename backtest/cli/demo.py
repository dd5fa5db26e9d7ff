"""`tailwalk demo`."""

from pathlib import Path

from backtest.cli import flags as f
from backtest.cli.console import note, show_notes
from backtest.cli.run import walk_and_show


def demo(out: f.Out = Path("out/demo"), jobs: f.Jobs = None, no_report: f.NoReport = None) -> None:
    """Compare the default models on the S&P 500, the NASDAQ and oil."""
    from backtest.data.samples import sample_dataset
    from backtest.engine.folder import read_manifest

    note("The S&P 500, the NASDAQ and WTI oil, as shipped with the arch package, with every model refitted daily.")
    dataset = sample_dataset()
    show_notes(dataset.notes)
    is_earlier_demo = (read_manifest(out) or {}).get("inputs") == dataset.inputs
    walk_and_show(dataset, f.given({"out": out, "jobs": jobs, "report": not no_report, "overwrite": is_earlier_demo}))
