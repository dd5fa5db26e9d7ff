import pandas as pd
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

import backtest
from backtest import InputError, report
from backtest.report.findings import findings
from tests.support import desk_frame, panel

DESK = desk_frame(600)


def pdf_text(folder, **options):
    pages = PdfReader(backtest.write_report(folder, regulatory=True, **options)).pages
    assert {(round(page.mediabox.width), round(page.mediabox.height)) for page in pages} == {(595, 842)}
    return " ".join(" ".join(page.extract_text() for page in pages).split())


@pytest.fixture(scope="module")
def validated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("validated")
    low = DESK.assign(VaR99=0.85 * DESK["VaR99"])
    backtest.validate(low, pnl="PnL", var={0.99: "VaR99", 0.975: "VaR975"}, out=folder, report=False)
    return folder, low.index[-low["PnL"] > low["VaR99"]]


def test_the_pdf_counts_the_250_days_up_to_its_date(validated):
    folder, exceptions = validated
    text = pdf_text(folder, as_of=DESK.index[399])
    inside = (exceptions >= DESK.index[150]) & (exceptions <= DESK.index[399])
    assert f"Exceptions at 99% {inside.sum()} in 250 days" in text
    assert [f"{day:%Y-%m-%d} -" in text for day in exceptions] == inside.tolist()
    for part in (
        "claims no regulatory approval",
        "quarter by quarter",
        "Stressed ES",
        "SHA-256",
        "Sign-off",
        "under FRTB",
    ):
        assert part in text


def test_the_pdf_of_a_short_history_gives_no_multiplier(validated):
    text = pdf_text(validated[0], as_of=DESK.index[99])
    assert "Multipliers None: there are only 100 days" in text
    with pytest.raises(InputError, match="before the first forecast"):
        pdf_text(validated[0], as_of="2001-01-01")


def test_the_overview_marks_data_that_ends_before_the_reports_date(validated):
    assert f"data ends {DESK.index[-1]:%Y-%m-%d}" in pdf_text(validated[0], as_of="2025-06-30")


def test_names_stay_text_in_the_pdf(stored):
    names = ["#strong[x] *y*", "Société $a$ #1", "Лукойл", "<b>x</b>"]
    text = pdf_text(stored, assets=names, models="gaussian")
    assert all(name in text for name in names)


@pytest.mark.parametrize(
    "plot",
    [
        report.plot_forecasts,
        report.plot_cumulative_exceedances,
        report.plot_traffic_light,
        report.plot_spreads,
        report.plot_pit,
        report.plot_rates,
        report.plot_exceedances_through_time,
        lambda result, **more: report.plot_parameter(result, "volatility", **more),
        lambda result, **more: report.plot_var_spread(result, "garch+student-t", "gaussian", **more),
    ],
)
def test_a_figure_stands_alone_or_draws_into_given_axes(stored, plot):
    result, own = backtest.load(stored), Figure()
    assert plot(result, ax=own.subplots()) is own
    assert own.axes[0].lines
    assert own.axes[0].get_ylabel()
    assert plot(result)._repr_png_().startswith(b"\x89PNG")


def test_the_figure_marks_the_exceedances(stored):
    result = backtest.load(stored)
    lines = {line.get_label(): line for line in report.plot_forecasts(result, "NA", "gaussian", 0.975).axes[0].lines}
    rows = result.forecasts.query("asset == 'NA' and model == 'gaussian' and level == 0.975")
    assert list(lines["exceedance"].get_ydata()) == rows.loc[rows["exceeded"], "realized"].tolist() != []
    assert list(lines["VaR"].get_ydata()) == (-rows["var"]).tolist()


def test_the_findings_name_a_clear_winner_and_what_went_wrong():
    result = backtest.run(panel(1500, "A"), ["gaussian(scale=0.003)", "ewma+gpd"], levels=0.975)
    (found,) = findings(result)
    assert found.passing == "ewma+gpd passes."
    assert found.best == "ewma+gpd has the lowest quantile loss, and its lead over every other model is significant."
    assert next(iter(found.faults["gaussian(scale=0.003)"])) == "too many exceedances"


def test_the_findings_claim_no_lead_on_a_month_of_forecasts():
    (found,) = findings(backtest.run(panel(530, "A"), ["gaussian", "gaussian(scale=0.1)"], levels=0.99))
    assert "too few common days" in found.best


def test_exports_escape_names(stored):
    table = pd.DataFrame({"asset": ["S&P_5|00 <b>"], "rate": [0.01234], "kupiec_p": [1e-9]})
    assert r"| S\&P\_5\|00 \<b> | 1.23% | <0.001 |" in report.to_markdown(table)
    assert r"S\&P\_5$|$00 $<$b$>$ & 1.23\% & $<$0.001 \\" in report.to_latex(table)
    assert "garch+student-t" in backtest.load(stored)._repr_html_()


def test_a_page_that_would_be_too_large_has_fewer_charts_and_says_so(stored, monkeypatch):
    whole = backtest.write_report(stored).read_bytes()
    monkeypatch.setattr("backtest.report.page._MOST_BYTES", len(whole) - 50_000)
    cut = backtest.write_report(stored).read_bytes()
    assert len(cut) <= len(whole) - 50_000
    assert (b"For any of the other" in whole, b"For any of the other" in cut) == (False, True)
