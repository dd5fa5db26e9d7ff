"""`tailwalk examples`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from backtest.cli.console import say, show_path
from backtest.files import user_folder


def examples(folder: Annotated[Path, Argument(metavar="DIR", help="Where to write. No file is replaced.")]) -> None:
    """Write the input files and the scripts that the README and the manual use."""
    from backtest.api.examples import write_examples

    names = write_examples(user_folder(folder))
    show_path(f"Wrote {len(names)} files into {folder}:")
    say(", ".join(names))
    say("\nIn that folder, the commands of the README and the manual run as typed. Begin with either of these:")
    show_path("  tailwalk run prices.csv --out out/first\n  python choose_a_model.py")
