"""The look that all figures share. matplotlib loads when the first is drawn, and pyplot never."""

import base64
import io
import re
import warnings
from functools import cache
from typing import TYPE_CHECKING, Any, TypedDict, cast

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette without its yellow, then two of Paul Tol's. Further models repeat them with dashes.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933")
_DASHES = ("-", "--", ":", "-.")
ZONE_TINTS = {"green": "#e2f2ec", "amber": "#fdf0d5", "red": "#f9e0d3"}
INK, GREY, BAND = "#1c2430", "#9aa3ad", "#e6e9ed"
WIDTH = 9.6


class Style(TypedDict):
    color: str
    linestyle: str


def line_style(position: int) -> Style:
    return {"color": PALETTE[position % len(PALETTE)], "linestyle": _DASHES[position // len(PALETTE) % len(_DASHES)]}


def literal(text: object) -> str:
    """A user's text for a figure, where a pair of dollar signs would start a formula."""
    return re.sub(r"[\x00-\x1f]", " ", str(text)).replace("$", r"\$")


@cache
def _figure_class() -> type["Figure"]:
    from matplotlib.figure import Figure

    def as_png(figure: Figure) -> bytes:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()

    # A notebook then shows a returned figure without pyplot.
    return type("Figure", (Figure,), {"_repr_png_": as_png})


def panels(
    rows: int, height: float, columns: int = 1, width: float = WIDTH, **shared: Any
) -> tuple["Figure", list["Axes"]]:
    figure = _figure_class()(figsize=(width, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8.5, color=GREY)
        ax.spines[["left", "bottom"]].set_color(GREY)
    return figure, axes


def axes_or_new(ax: "Axes | None", height: float = 3.2) -> "Axes":
    return panels(1, height)[1][0] if ax is None else ax


def finish(ax: "Axes", title: str, x: str = "", y: str = "") -> "Figure":
    """Label the axes, and give the figure that they are in."""
    from matplotlib import dates, ticker

    ax.set_title(literal(title), loc="left", fontsize=9.5, color=INK, y=1.0)
    ax.set_xlabel(x, fontsize=9)
    ax.set_ylabel(y, fontsize=9)
    if isinstance(ax.xaxis.get_major_locator(), dates.AutoDateLocator):
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    if ax.get_yscale() == "linear" and max(map(abs, ax.get_ylim())) >= 1e4:
        ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    return cast("Figure", ax.get_figure(root=True))


def legend(ax: "Axes", below: float = -0.14, whole_figure: bool = False) -> None:
    """Under the axes, where it hides no data."""
    handles = [*ax.lines, *ax.collections, *ax.patches]
    named = [each for each in handles if not re.match(r"_(child\d|nolegend)|$", str(each.get_label()))]
    if named:
        labels = [literal(each.get_label()) for each in named]
        room = (1.0 if whole_figure else ax.get_position().width) * ax.figure.bbox.width / ax.figure.dpi * 15
        widths = np.array([len(label) + 7 for label in labels])  # in characters, with the sample line
        fitting = [k for k in range(1, len(named) + 1) if sum(map(max, np.array_split(widths, k))) <= room]
        columns = max(fitting, default=1)
        look: dict[str, Any] = {"ncols": columns, "frameon": False, "fontsize": 8.5}
        if whole_figure:
            drawn = ax.figure.legend(named, labels, loc="outside lower left", **look)
        else:
            drawn = ax.legend(named, labels, loc="upper left", bbox_to_anchor=(0, below), **look)
        for line in drawn.get_lines():  # a hairline's colour is hard to tell
            line.set_linewidth(2.2)


def say_nothing(ax: "Axes", text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=INK, fontsize=9)
    ax.set(xticks=[], yticks=[])


def _lay_out_once(figure: "Figure") -> None:
    """Most of a figure's time goes to ticks, which every measurement works out again. So fix them, and measure once."""
    from matplotlib import layout_engine, ticker

    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
            if not isinstance(locator, ticker.FixedLocator) and axis.get_scale() == "linear":
                (low, high), places = sorted(axis.get_view_interval()), list(locator())
                shown = {k: place for k, place in enumerate(places) if low <= place <= high}
                labels, fixed = formatter.format_ticks(places), list(shown.values())
                axis.set_major_locator(ticker.FixedLocator(fixed))
                axis.set_major_formatter(same := ticker.FixedFormatter([labels[k] for k in shown]))
                same.set_offset_string(formatter.get_offset())
            if not axis.get_label_text():
                axis.set_label_coords(0, 0)
    # The constrained layout measures twice, but only it makes room for a legend of the whole figure.
    once: dict[str, Any] = {"pad": 0.5, "h_pad": 1.1, "w_pad": 1.1, "rect": None}
    engine = figure.get_layout_engine() if figure.legends else layout_engine.TightLayoutEngine(**once)
    figure.set_layout_engine(None)
    if engine:
        engine.execute(figure)


def as_svg(figure: "Figure", dpi: int = 130) -> bytes:
    """Text stays text, in the reader's fonts, so that any script shows. Dense lines are rasterised."""
    import matplotlib

    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "tailwalk"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        _lay_out_once(figure)
        figure.savefig(buffer, format="svg", dpi=dpi, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()


def as_data_url(figure: "Figure") -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()
