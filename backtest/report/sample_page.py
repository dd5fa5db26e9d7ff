"""The page of `tailwalk fit`: one sample, its models and its diagnostics."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.analysis.diagnostics import Diagnosis
from backtest.analysis.goodness import RESAMPLES, density_curve, probability_points
from backtest.conventions import Json, tail_sign
from backtest.report.html import Formats, HtmlTable, Image, Section, html_table, render_sections
from backtest.report.style import BAND, GREY, INK, PALETTE, Style, finish, legend, line_style, panels
from backtest.series import Series
from backtest.target import over
from strategies.composition.in_sample import InSample


@dataclass(frozen=True, eq=False)
class SampleStudy:
    series: Series
    diagnosis: Diagnosis
    fits: dict[str, InSample]
    goodness: pd.DataFrame

    def table(self, name: str) -> pd.DataFrame:
        if name == "moments":
            return pd.DataFrame([self.diagnosis.moments])
        return self.goodness if name == "goodness" else getattr(self.diagnosis, name)

    @property
    def unit(self) -> str:
        return {"returns": "log return", "changes": "daily change", "values": "value"}[self.series.units]


def _series_image(study: SampleStudy) -> Image:
    figure, (left, right) = panels(1, 2.7, 2)
    dates, x = study.series.dates, "" if study.series.dated else "row"
    left.plot(dates, study.series.values, color=INK, linewidth=0.5, rasterized=True)
    right.plot(dates[4:], study.diagnosis.running_variance[4:], color=INK, linewidth=1, rasterized=True)
    finish(left, "The series", x, study.unit)
    finish(right, "Running variance", x, f"{study.unit}, squared")
    return Image.of(figure, "A running variance that keeps jumping, and does not settle, hints that the law has none.")


def _density_image(study: SampleStudy, styles: dict[str, Style], sign: int) -> Image:
    figure, axes = panels(1, 3.5, 2)
    values = study.series.values
    low, high = np.quantile(values, [0.01, 0.99])
    for ax, title, span in ((axes[0], "Density: the body", (low, high)), (axes[1], "Density: the tails", None)):
        counts, edges = np.histogram(values, int(np.clip(2 * len(values) ** 0.4, 10, 70)), span)
        heights = counts / (len(values) * np.diff(edges))
        ax.stairs(heights, edges, fill=True, color=BAND, label="sample")
        for model, fitted in study.fits.items():
            if (curve := density_curve(fitted, sign * values)) is not None:
                ax.plot(sign * curve.index.to_numpy(), curve.to_numpy(), linewidth=1.2, label=model, **styles[model])
        ax.set_xlim(edges[0], edges[-1])
        if span is None:
            ax.set(yscale="log", ylim=(heights[heights > 0].min() / 10, heights.max() * 3))
        finish(ax, title, study.unit, "density")
    legend(axes[0], -0.22, whole_figure=True)
    return Image.of(figure, "Models with a full density and no filter, over the histogram.")


def _probability_images(study: SampleStudy, styles: dict[str, Style], sign: int) -> list[Image]:
    points = {model: probability_points(fitted) for model, fitted in study.fits.items()}
    columns = min(4, max(len(points), 2))
    rows = -(-len(points) // columns)
    (qq, qq_axes), (pp, pp_axes) = (panels(rows, 2.3 * rows, columns) for _ in range(2))
    for (model, own), left, right in zip(points.items(), qq_axes, pp_axes, strict=False):
        fitted, color = study.fits[model], styles[model]["color"]
        unit = study.unit if fitted.law is fitted.forecast else "residual"
        left.plot(sign * own["quantile"], sign * own["observed"], "o", markersize=2.2, color=color)
        right.plot(
            *(own[name] if sign > 0 else 1 - own[name] for name in ("modelled", "chance")),
            "o",
            markersize=2.2,
            color=color,
        )
        left.axline((sign * own["observed"].median(),) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
        right.axline((0, 0), slope=1, color=GREY, linewidth=0.8, zorder=0)
        left.locator_params(nbins=4)
        finish(left, fmt.shortened(model, 30), f"model's {unit}", "sample's")
        finish(right, fmt.shortened(model, 30), "model's probability", "sample's")
    for ax in [*qq_axes[len(points) :], *pp_axes[len(points) :]]:
        ax.set_visible(False)
    return [
        Image.of(qq, "QQ plots. A good law keeps to the line; the ends show its tails."),
        Image.of(pp, "PP plots, which show the body. Tail models follow the sample there by construction."),
    ]


def _memory_image(study: SampleStudy) -> Image:
    figure, axes = panels(1, 2.4, 3, sharey=True)
    table, titles = study.diagnosis.correlations, {"acf": "ACF", "pacf": "PACF", "squares": "ACF of the squares"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        ax.axhspan(-table["band"].iloc[0], table["band"].iloc[0], color=BAND, linewidth=0)
        ax.vlines(table.index, 0, table[name], color=INK, linewidth=1.6)
        finish(ax, title, "lag", "correlation" if name == "acf" else "")
    return Image.of(
        figure, "The band holds 95% of the bars of an independent series. Correlated squares call for a filter."
    )


def _tail_image(study: SampleStudy) -> Image:
    figure, (hill, pareto, excess) = panels(1, 2.9, 3)
    found = study.diagnosis
    for ax, table, x, y in ((hill, found.hill, "k", "alpha"), (excess, found.mean_excess, "threshold", "excess")):
        ax.fill_between(table[x], table[y] - table["error"], table[y] + table["error"], color=BAND, rasterized=True)
        ax.plot(table[x], table[y], color=PALETTE[0], linewidth=1, rasterized=True)
    if np.isfinite(typical := found.hill["alpha"].median()):
        hill.set_ylim(0, 2.5 * typical)
    shown = found.pareto[found.pareto["share"] <= 0.4]
    pareto.loglog(shown["loss"], shown["share"], "o", markersize=2.2, color=PALETTE[0])
    pareto.tick_params(which="minor", labelbottom=False, labelleft=False)
    excess.locator_params(nbins=5)
    finish(hill, "Hill plot", "largest losses used, k", "tail index alpha")
    finish(pareto, "Pareto plot", "loss beyond the median", "share of larger losses")
    finish(excess, "Mean excess", "threshold, a loss", "mean loss beyond it")
    caption = "A power tail is level in the Hill plot, straight in the Pareto plot, and rising in the mean excess."
    return Image.of(figure, f"{caption} Choose k or a threshold where that begins. Bands are 95% intervals.")


def _sections(study: SampleStudy, styles: dict[str, Style], colors: dict[str, str], sign: int) -> list[Section]:
    def table(name: str, headings: dict[str, str]) -> HtmlTable:
        formats = dict.fromkeys(("aicc", "bic"), fmt.fixed)
        return html_table(study.table(name), headings, formats, colors)

    name, moments = study.series.name, {key: key.capitalize() for key in study.diagnosis.moments}
    distances = {"model": "Model", "ks": "Kolmogorov-Smirnov", "ks_p": "p", "ad": "Anderson-Darling", "ad_p": "p "}
    tests = {"test": "Test", "statistic": "Statistic", "test_p": "p", "reading": "At 5%"}
    orders = {"p": "AR order", "q": "MA order", "aicc": "AICc", "bic": "BIC", "chosen_by": "Chosen by"}
    bootstrap = (
        f"Each p-value refits the model to {RESAMPLES} samples of its fitted law, so the smallest is "
        f"{1 / (RESAMPLES + 1):g}. A small one rejects the law. Under a filter it is the residuals that are tested."
    )
    fit_images = [_density_image(study, styles, sign), *_probability_images(study, styles, sign)]
    return [
        Section(f"{name}: the sample", "", [table("moments", moments), table("tests", tests)], [_series_image(study)]),
        Section(f"{name}: goodness of fit", bootstrap, [table("goodness", distances | {"note": "Note"})], fit_images),
        Section(f"{name}: memory", "", [table("orders", orders)], [_memory_image(study)]),
        Section(f"{name}: the tail", "", [], [_tail_image(study)]),
    ]


def render_sample_page(table: pd.DataFrame, shown: list[SampleStudy], settings: Json, notes: list[str]) -> str:
    styles = {model: line_style(k) for k, model in enumerate(settings["models"])}
    colors, sign = {model: style["color"] for model, style in styles.items()}, tail_sign(settings["tail"])
    fits = table.drop_duplicates(["asset", "model"]).reset_index(drop=True)
    headings = {"asset": "Asset", "model": "Model"}
    for (days, level), rows in table.groupby(["horizon", "level"]):
        own = fits[["asset", "model"]].merge(rows, "left")
        for column, name in (("var", "VaR"), ("es", "ES")):
            key = f"{column} {level} {days}"
            headings[key], fits[key] = f"{name} {fmt.level(level)}{over(days)}", own[column]
    fits["detail"] = [
        ", ".join(f"{name} {value:.5g}" for name, value in params.items()) if status == "ok" else f"failed: {status}"
        for params, status in zip(fits["params"], fits["status"], strict=True)
    ]
    headings |= {"log_likelihood": "Log-likelihood", "aic": "AIC", "detail": "Parameters"}
    formats: Formats = {name: partial(fmt.number, digits=5) for name in headings if " " in name}
    formats |= dict.fromkeys(("log_likelihood", "aic"), lambda value: fmt.fixed(value, 1))
    scope = "VaR and ES are losses, in the units of the series. The lowest AIC is the best fit to the whole sample."
    if sign < 0:
        scope += " Upper tail: high values are the losses, and parameters are those of the negated series."
    sections = [
        Section("The models side by side", "", [html_table(fits, headings, formats, colors, prose=["detail"])], [])
    ]
    sections += [section for study in shown for section in _sections(study, styles, colors, sign)]
    return render_sections("Models on one sample", scope, [], notes, sections)
