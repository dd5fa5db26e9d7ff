"""The rule sets at their boundaries, with missing figures, and in the files that they write."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pypdf import PdfReader

import backtest
from backtest import DataWarning, InputError
from backtest.evaluation.costs import largest_rise, peak_to_trough
from backtest.report.pdf_sections import without_hints
from backtest.report.rules import RULES
from backtest.report.rules.subjects import Request, subjects_of
from tests.support import panel

DAYS = pd.bdate_range("2023-01-02", periods=300, name="Date")
FUND = {"nav": "NAV", "limit_var": "VaR20"}


def fund(hits=0, **changes):
    """One day's VaR is 3% of net assets, and 20 days' 15%. A change is the rows and their value."""
    pnl = 1e4 * np.random.default_rng(0).uniform(-2, 2, len(DAYS))
    pnl[100 : 100 + 20 * hits : 20] = -4e4
    frame = pd.DataFrame({"PnL": pnl, "VaR": 3e4, "NAV": 1e6, "VaR20": 1.5e5, "Ref": 1e5}, DAYS)
    for column, (rows, value) in changes.items():
        frame.loc[DAYS[rows], column] = value
    return frame


def validated(frame, **options):
    return backtest.validate(frame, **{"pnl": "PnL", "var": {0.99: "VaR"}, "report": False} | options)


def assessed(result, rules, **request):
    """The findings by topic, and the whole assessment."""
    found = RULES[rules].assess(
        next(subjects_of(result, Request(request.pop("as_of", "2030-01-01"), **request), set()))
    )
    return {each.topic: each for each in found.findings}, found


def pages_of(folder, **options):
    path = backtest.write_report(folder, regulatory=True, **options)
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.mark.parametrize(
    ("frame", "outcome"),
    [
        (fund(4), "within"),
        (fund(5), "to be reported"),
        (fund(3, VaR=([290], np.nan)), "within"),
        (fund(4, VaR=([290], np.nan)), "not assessed"),
        (fund(4)[60:], "not assessed"),
        (fund(5)[60:], "to be reported"),
        (fund(4, PnL=([20], -4e4)), "was above 4"),
    ],
)
def test_ucits_overshootings(frame, outcome):
    finding = assessed(validated(frame), "ucits")[0]["Backtest"]
    assert finding.outcome == outcome
    assert any("half-yearly" in each for each in finding.actions) == (outcome == "to be reported")


@pytest.mark.parametrize(
    ("options", "var", "closed_end", "outcome"),
    [
        (FUND, 2e5, False, "within"),
        (FUND, 2e5 + 1, False, "breached"),
        (FUND, 2.5e5, True, "within"),
        (FUND, 2.5e5 + 1, True, "breached"),
        (FUND | {"reference_var": "Ref"}, 2e5, False, "within"),
        ({"limit_var": "VaR20", "reference_var": "Ref"}, 2e5 + 1, False, "breached"),
        (FUND, np.nan, False, "not assessed"),
        (FUND, 0, False, "not assessed"),
        ({"limit_var": "VaR20"}, 1e5, False, "not assessed"),
    ],
)
def test_the_limit_at_its_boundary(options, var, closed_end, outcome):
    result = validated(fund(VaR20=([200], var)), **options)
    assert assessed(result, "sec-18f-4", closed_end=closed_end)[0]["Limit"].outcome == outcome


@pytest.mark.parametrize(("days", "blank", "is_told"), [(5, [], False), (6, [], True), (6, [202], True)])
def test_the_board_is_told_from_the_sixth_day(days, blank, is_told):
    frame = fund(VaR20=(slice(200, 200 + days), 2.2e5), NAV=(blank, np.nan))
    findings, found = assessed(validated(frame, **FUND), "sec-18f-4")
    assert any("board" in each for each in findings["Limit"].actions) == is_told
    ((first, last, length, use, _),) = found.blocks[1].rows
    assert (first, last, length[0], use) == (f"{DAYS[200]:%F}", f"{DAYS[199 + days]:%F}", str(days), "110.0%")


@pytest.mark.parametrize(("level", "limit"), [(0.99, "4.47%"), (0.95, "3.16%")])
def test_a_scaled_limit_says_so(level, limit):
    findings, found = assessed(validated(fund(), var={level: "VaR"}, nav="NAV"), "ucits")
    assert f"scaled from 1 day at {level:.0%}" in findings["Limit"].text
    assert f"a limit of {limit}" in findings["Limit"].text
    assert found.days["use"].iloc[0] == pytest.approx(3 / float(limit[:-1]), rel=1e-3)
    assert (findings["Backtest"].outcome == "not assessed") == (level != 0.99)


def test_a_var_of_the_evening_before_breaches_on_its_own_date():
    result = validated(fund(VaR=([-1], 5e4)), nav="NAV", var_evening_before=True)
    findings, found = assessed(result, "ucits")
    assert list(found.days.index[found.days["breach"]]) == [DAYS[-1]]
    assert "still in breach" in findings["Limit"].text


def test_form_n_port():
    frame = fund(3, VaR20=(slice(-10, None), 1.8e5))
    rows = assessed(validated(frame, **FUND, reference_var="Ref"), "sec-18f-4")[1].blocks[-1].rows
    assert rows[0] == ["The last 250 days", "15.00%", "150.00%", "3"]
    assert rows[1] == ["2024-02", "18.00%", "180.00%", "0"]


@pytest.mark.parametrize("change", [{"NAV": 100.0}, {"NAV": 1e9}, {"NAV": -1.0}, {"VaR20": 0.15}, {"VaR20": 3e4}])
def test_a_fund_figure_in_another_unit_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        validated(fund().assign(**change), **FUND)


def test_a_portfolio_uses_its_own_20_days_and_its_reference():
    weights = pd.DataFrame({"portfolio": ["fund", "index"], "asset": "A", "weight": [2.1, 1.0]})
    result = backtest.run(panel(330), "gaussian", weights=weights, window=250, levels=0.99, horizons=[1, 20])
    findings, found = assessed(result, "ucits")
    own = result.forecasts.query("asset == 'fund' and horizon == 20")["var"]
    assert list(found.days["use"]) == pytest.approx(list(own / 0.2))
    assert "scaled" not in findings["Limit"].text
    assert findings["History"].outcome == "long enough"
    findings, found = assessed(result, "sec-18f-4", reference="index")
    assert list(found.days["ratio"]) == pytest.approx([2.1] * 80)
    assert (findings["Limit"].outcome, findings["History"].outcome) == ("breached", "too short")
    money = backtest.run(100 + panel(330).cumsum(), "gaussian", kind="prices", positions={"A": 5}, window=250)
    assert assessed(money, "ucits")[0]["Limit"].outcome == "not assessed"


def test_the_var_term_of_capital_and_the_stressed_es_over_ten_days():
    frame = fund(5, VaR=([-1], 2e5))
    result = validated(frame)
    term = assessed(result, "basel")[1].days["term"]
    assert term.iloc[:249].isna().all()
    assert list(term.iloc[-2:]) == pytest.approx([3.4 * 3e4 * 10**0.5, 2e5 * 10**0.5])
    sums = frame["PnL"].rolling(10).sum().dropna().to_numpy()
    worst = np.sort(np.lib.stride_tricks.sliding_window_view(sums, 250))
    assert result.basel["stressed_es_10"][0] == pytest.approx((-worst[:, :7] @ [*[1] * 6, 0.25]).max() / 6.25)


def test_what_a_model_costs():
    var = np.array([1.0, *[1.5] * 29, 2.0, 2.5, np.nan, 0.5])
    assert (peak_to_trough(var), largest_rise(var)) == (5, 1)
    assert np.isnan([peak_to_trough(-var), largest_rise(var - 1)]).all()
    summary = backtest.run(panel(130, "A"), [f"gaussian(loc=0,scale={k})" for k in (0.01, 0.02)], window=100).summary
    assert list(summary["relative_var"]) == pytest.approx([0.5, 0.5, 2, 2])


def test_a_currency_with_dollar_signs_stays_text_in_every_figure(tmp_path):
    validated(fund(0), out=tmp_path)
    text = " ".join(pages_of(tmp_path, currency="US$ or A$"))
    assert text.count("P&L (US$ or A$)") == 3  # the scope, the year's P&L, and the capital term


def test_explanations_fill_the_register_and_both_counts_are_given(tailwalk):
    frame = fund(5).assign(HPL=lambda each: each["PnL"] + 100)
    validated(frame, hypothetical_pnl="HPL", **FUND, out="run")
    rows = [[DAYS[100], "=SUM(A1) #strong[x]", "New feed", "yes"], [DAYS[101], "Nothing", "", ""]]
    pd.DataFrame(rows, columns=["Date", "Cause", "Measure", "Disregarded"]).to_csv("why.csv", index=False)
    with pytest.warns(DataWarning, match=f"no exception: {DAYS[101]:%F}"):
        first, *rest = pages_of("run", explanations="why.csv", firm="A & B <i>", title="Q1 *report*", currency="CHF")
    for part in ("A & B <i>", "Q1 *report*", "CHF", "5 in 250 days", "That is amber", "there are 4", "Zone green"):
        assert part in first
    assert f"{DAYS[100]:%F} -40,000 -39,900 30,000 10,000 Disregarded. =SUM(A1) #strong[x] New feed" in first.replace(
        "Disregarded.=", "Disregarded. ="
    )
    assert first.index("Findings") < first.index("What must be done")
    assert not re.search(r"--[a-z]", first + " ".join(rest).partition("Run made at")[0])

    done = tailwalk("report", "run", "--rules", "ucits", "--excel", "--explanations", "why.csv")
    assert done.out.split() == ["run/report.xlsx", "run/limits.csv"]
    assert list(pd.read_csv("run/limits.csv")["use"]) == pytest.approx([0.75] * 300)
    book = openpyxl.load_workbook("run/report.xlsx")
    assert book.sheetnames == ["Summary", "Findings", "Exceptions", "Limits", "Tomorrow", "About"]
    assert all(sheet.freeze_panes for sheet in book)
    cells = {head.value: cell for head, cell in zip(*book["Exceptions"][1:2], strict=True)}
    assert (cells["date"].value, cells["var"].value, cells["var"].number_format) == (DAYS[100], 3e4, "#,##0")
    assert (cells["cause"].data_type, cells["cause"].value) == ("s", "=SUM(A1) #strong[x]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("when,why\n2023-05-22,x", "needs the headings"),
        ("date,cause,disregarded\n2023-05-22,x,perhaps", "line 2: disregarded must be yes or no"),
        ("date,cause\n03/04/2023,x", "Write them as"),
        ("date,cause\n,x", "line 2 has no date"),
        ("date,cause\n2023-05-22,a crash, and then a rally", "more cells"),
    ],
)
def test_bad_explanations_are_named(text, message, tmp_path):
    validated(fund(), out=tmp_path / "run")
    (tmp_path / "why.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        backtest.write_report(tmp_path / "run", excel=True, explanations=tmp_path / "why.csv")


def test_several_funds_share_page_one_and_stale_data_is_no_pass(tmp_path):
    frames = [fund(5).assign(Fund="Alpha"), fund().assign(Fund="Beta"), fund()[:-20].assign(Fund="Gamma")]
    validated(pd.concat(frames), **FUND, out=tmp_path)
    why = pd.DataFrame({"date": [DAYS[100]], "desk": "alpha", "cause": "A crash"})
    first, *rest = pages_of(tmp_path, rules="ucits", explanations=why)
    assert "measures taken to improve the model. For Alpha." in first
    assert "Beta within within" in first
    assert f"Gamma data ends {DAYS[-21]:%F} not assessed not assessed" in first
    assert "A crash" in rest[0]


def test_the_workbook_of_any_run_keeps_names_as_text(stored):
    book = openpyxl.load_workbook(backtest.write_report(stored, excel=True))
    names = [cell for (cell,) in book["Summary"].iter_rows(min_row=2, max_col=1)]
    assert {cell.data_type for cell in names} == {"s"}
    assert {cell.value for cell in names} == set(backtest.load(stored).summary["asset"])
    assert book["Limits"]["A2"].value == "not assessed"


def test_a_new_run_removes_our_reports_and_not_a_users(tmp_path):
    validated(fund(), **FUND, out=tmp_path)
    backtest.write_report(tmp_path, rules="ucits", excel=True)
    validated(fund(1), out=tmp_path, overwrite=True)
    assert not {"limits.csv", "report.xlsx", "fund_figures.csv"} & {each.name for each in tmp_path.iterdir()}
    (tmp_path / "limits.csv").write_text("mine")
    fund().to_excel(tmp_path / "report.xlsx")
    validated(fund(2), out=tmp_path, overwrite=True)
    assert {"limits.csv", "report.xlsx"} <= {each.name for each in tmp_path.iterdir()}


def test_a_note_loses_its_hints_and_keeps_its_facts():
    assert without_hints("Fund is read as the desk (--desk)") == "Fund is read as the desk"
    assert without_hints("2 days. Each counts; if it was closed, give --own-holidays") == "2 days. Each counts"
