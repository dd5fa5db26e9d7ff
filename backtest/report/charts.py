"""Charts that the page's reader can explore. They are plain data, which plotly.js draws in the browser."""

import base64
import html
import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from backtest.engine.result import Result
from backtest.report.selection import style_of
from backtest.report.style import BAND, INK

Spec = dict[str, object]  # a trace or a layout in plotly's own terms, with NumPy arrays for its columns

_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_DROPPED_BITS = np.uint64(32)  # of a figure's 64. Six digits remain, and the page is a third of the size.


@dataclass(frozen=True)
class Chart:
    """`name` is its entry in the menu. It is offered at one level and horizon, or with None at all."""

    name: str
    caption: str
    unit: str
    traces: list[Spec]
    level: float | None = None
    horizon: int | None = None
    layout: Spec = field(default_factory=dict)


def plain(text: object) -> str:
    """A user's text, in which plotly would otherwise read tags and links."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def line(result: Result, model: str, curve: pd.Series, *, width: float = 1.3, shape: str = "linear") -> Spec:
    """A model's curve. The trace's `meta` tells the page whose it is."""
    style = style_of(result, model)
    look = {"color": style["color"], "dash": _DASHES[style["linestyle"]], "width": width, "shape": shape}
    drawn: Spec = {"x": curve.index.to_numpy(), "y": curve.to_numpy(), "mode": "lines" if len(curve) > 1 else "markers"}
    return drawn | {"name": plain(model), "meta": {"model": model}, "line": look}


def band(edges: pd.DataFrame, name: str) -> list[Spec]:
    common: Spec = {
        "x": edges.index.to_numpy(),
        "mode": "lines",
        "line": {"width": 0},
        "hoverinfo": "skip",
        "name": name,
    }
    low, high = (common | {"y": edges[edge].to_numpy()} for edge in ("low", "high"))
    return [low, high | {"fill": "tonexty", "fillcolor": BAND}]


def rule(height: float) -> Spec:
    """A dashed line across a chart, for its layout's `shapes`."""
    look = {"color": INK, "width": 1, "dash": "dash"}
    return {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": height, "y1": height, "line": look}


def packed(charts: Sequence[Chart]) -> str:
    """Compressed, for `charts.js`: a line of JSON, and then each different column as doubles, byte by byte."""
    places: dict[bytes, int] = {}
    total = 0

    def column(values: np.ndarray, is_exact: bool) -> Spec:
        nonlocal total
        is_time = values.dtype.kind == "M"
        numbers = values.astype("datetime64[ms]").astype(float) if is_time else values.astype(float)
        bits = np.where(np.isfinite(numbers), numbers, np.nan).view(np.uint64)
        if not is_exact:
            bits = (bits + (np.uint64(1) << _DROPPED_BITS - np.uint64(1))) >> _DROPPED_BITS << _DROPPED_BITS
        planes = bits.astype("<u8").view(np.uint8).reshape(-1, 8).T.tobytes()
        if planes not in places:
            places[planes], total = total, total + len(planes)
        return {"columnAt": places[planes], "count": len(values)}

    def stored(spec: Mapping[str, object]) -> Spec:
        return {
            key: column(each, key == "x")
            if isinstance(each, np.ndarray)
            else stored(each)
            if isinstance(each, dict)
            else each
            for key, each in spec.items()
        }

    def is_dated(chart: Chart) -> bool:
        return any(np.asarray(trace["x"]).dtype.kind == "M" for trace in chart.traces)

    described = [vars(each) | {"traces": [*map(stored, each.traces)], "dated": is_dated(each)} for each in charts]
    head = json.dumps(described, separators=(",", ":"), allow_nan=False).encode() + b"\n"
    return base64.b64encode(zlib.compress(head + b"".join(places), 3)).decode()


@cache
def library() -> str:
    """plotly.js, from the installed package. Importing that package would take longer than drawing the page."""
    found = find_spec("plotly")
    if not (found and found.origin):
        raise ModuleNotFoundError("the report needs the package plotly; install Tailwalk again to get it")
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
