"""What the scripts share: the data folder, and the Markdown pages that they write into results/."""

import argparse
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from backtest.report import to_markdown

RESULTS = Path(__file__).parents[1] / "results"
Formats = dict[str, str] | None


def arguments(description: str | None, *, data: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    if data:
        given = os.environ.get("TAILWALK_DATA")
        parser.add_argument("--data", type=Path, default=given, required=not given, help="default: $TAILWALK_DATA")
    parser.add_argument("--out", type=Path, default=RESULTS, help="default: results/")
    return parser


def machine(*packages: str) -> str:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = found[1] if (found := re.search(r"model name\s*: (.*)", info)) else platform.machine()
    vectors = " with AVX-512" if "avx512f" in info else " with AVX2" if "avx2" in info else ""
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in ("numba", "scipy", *packages))
    return f"{os.cpu_count()} cores of {name}{vectors}; Python {platform.python_version()}, {versions}"


def panels(rows: int, columns: int, **shared: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 1 + 2.5 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


class Page:
    """`<name>/README.md` with its tables as CSV and its figures as PNG beside it."""

    def __init__(self, out: Path, name: str, title: str, module: str) -> None:
        self.folder = out / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.parts = [f"# {title}", f"Written by `python -m {module}`."]

    def text(self, *paragraphs: str) -> None:
        self.parts += paragraphs

    def heading(self, text: str) -> None:
        self.parts.append(f"## {text}")

    def data(self, name: str, table: pd.DataFrame) -> None:
        table.to_csv(self.folder / f"{name}.csv", index=False, float_format="%.8g", lineterminator="\n")

    def table(self, name: str, table: pd.DataFrame, digits: int | None = None, formats: Formats = None) -> None:
        """`digits` are the decimals of all floats but those that `formats` has a format string for."""
        self.data(name, table)
        self.show(table, digits, formats)

    def show(self, table: pd.DataFrame, digits: int | None = None, formats: Formats = None) -> None:
        floats = [] if digits is None else table.select_dtypes("float").columns.difference(["level"])
        chosen = dict.fromkeys(floats, f"{{:z.{digits}f}}") | (formats or {})
        shown = table.assign(
            **{name: table[name].map(chosen[name].format, "ignore") for name in table if name in chosen}
        )
        head, _, *rows = to_markdown(shown, list(shown.columns)).splitlines()
        rule = "|" + "|".join("--:" if each.kind in "fiu" else "---" for each in table.dtypes) + "|"
        self.parts.append("\n".join([head, rule, *rows]))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        for ax in figure.axes:
            if isinstance(locator := ax.xaxis.get_major_locator(), dates.AutoDateLocator):
                ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        figure.savefig(self.folder / f"{name}.png", dpi=100, metadata={"Software": None})
        self.parts += [f"![{caption}]({name}.png)", caption]

    def write(self) -> None:
        (self.folder / "README.md").write_text("\n\n".join(self.parts) + "\n", encoding="utf-8")
        print(f"Wrote {self.folder / 'README.md'}")
