"""What the pages share: escaped templates, tables that sort, and embedded figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING

import jinja2
import pandas as pd

from backtest.report.export import formatter
from backtest.report.style import as_data_url

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Formats = dict[str, Callable[..., str]]  # by column, how a cell is written

_MARKS = {"pass": "✓", "fail": "✗", "inconclusive": "?", "conservative": "▽"}
_TONES = {"pass": "good", "green": "good", "inconclusive": "unsure", "amber": "unsure", "fail": "bad", "red": "bad"}
_TONES["conservative"] = "unsure"
_JUDGED = ("verdict", "recent_verdict", "zone", "basel_zone", "desk_test", "pla_zone")


@dataclass(frozen=True)
class Cell:
    text: str
    order: float | None = None  # what a number sorts by
    tone: str = ""
    color: str = ""
    hint: str = ""
    link: str = ""
    detail: str = ""  # a quieter second line


@dataclass(frozen=True)
class HtmlTable:
    headings: list[str]
    numeric: list[bool]
    rows: list[list[Cell]]


@dataclass(frozen=True)
class Image:
    url: str
    caption: str

    @classmethod
    def of(cls, figure: "Figure", caption: str) -> "Image":
        return cls(as_data_url(figure), caption)


@dataclass(frozen=True)
class Section:
    heading: str
    text: str
    tables: list[HtmlTable]
    images: list[Image]


def verdict_cell(word: object, hint: str = "") -> Cell:
    if word not in _TONES:
        return Cell("-")
    return Cell(f"{_MARKS.get(word, '')} {word}".strip(), tone=_TONES[word], hint=hint)


def number_cell(value: float, text: str) -> Cell:
    if not isinstance(value, Real) or math.isnan(value):
        return Cell(text)
    return Cell(text, max(min(float(value), 1e308), -1e308))


def html_table(
    frame: pd.DataFrame,
    headings: Mapping[str, str],
    formats: Formats | None = None,
    colors: Mapping[str, str] | None = None,
    links: Mapping[str, str] | None = None,
    prose: Sequence[str] = (),
) -> HtmlTable:
    """The frame's columns that `headings` names. Models get their colour, and assets their link."""

    def cells(column: str) -> list[Cell]:
        values, show = frame[column].tolist(), (formats or {}).get(column) or formatter(column)
        if column in _JUDGED:
            return [verdict_cell(value) for value in values]
        if column in prose:
            return [Cell(value, tone="prose") for value in values]
        if column == "model":
            return [Cell(value, color=(colors or {}).get(value, "")) for value in values]
        if column == "asset":
            return [Cell(value, link=(links or {}).get(value, "")) for value in values]
        return [number_cell(value, show(value)) for value in values]

    numeric = [frame[column].dtype.kind in "fiu" for column in headings]
    return HtmlTable(list(headings.values()), numeric, [list(row) for row in zip(*map(cells, headings), strict=True)])


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("backtest.report")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def render(template: str, **content: object) -> str:
    return _templates().get_template(template).render(**content)


def render_sections(title: str, scope: str, findings: list[str], notes: list[str], sections: list[Section]) -> str:
    return render("sections.html", title=title, scope=scope, findings=findings, notes=notes, sections=sections)
