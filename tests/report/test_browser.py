import io
import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright
from pypdf import PdfReader

import backtest
from tests.support import HOSTILE_NAMES


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium and not os.environ.get("TAILWALK_NEEDS_BROWSER"):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        # The browser's own background traffic is no concern of the page's, and gets no address.
        browser = playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a page. Whatever a test does there, the page must log nothing, and ask the network for nothing."""
    page, heard = browser.new_page(timezone_id="America/New_York"), []
    page.on("console", lambda message: heard.append(message.text))
    page.on("pageerror", heard.append)

    def open_page(path):
        url = path.as_uri()
        page.on("request", lambda request: request.url.startswith((url, "data:")) or heard.append(request.url))
        page.goto(url)
        page.wait_for_selector("#asset-chart .plot[data-chart]")
        return page

    yield open_page
    page.close()
    assert heard == []


@pytest.fixture(scope="module")
def many_assets(stored, tmp_path_factory):
    folder = shutil.copytree(stored, tmp_path_factory.mktemp("page") / "run")
    return backtest.write_report(folder, assets=["<b>x</b>"])


@pytest.fixture(scope="module")
def crisis(tmp_path_factory):
    folder, returns = tmp_path_factory.mktemp("crisis"), backtest.sample_returns()["2007":"2009"]
    models = {"plain": "gaussian", "past": "historical"}
    backtest.run(returns[["S&P 500", "WTI"]], models, window=250, horizons=[1, 5], out=folder)
    return folder / "report.html"


def zoom_to(page, first, last):
    for end, day in zip(page.locator("#asset-chart .period input").all(), (first, last), strict=True):
        end.fill(day)


def point_at_the_middle(page):
    area = page.locator("#asset-chart .nsewdrag")
    area.hover(position={"x": 5, "y": 5}, force=True)
    area.hover(force=True)
    return page.locator("#asset-chart .hoverlayer")


def test_dragging_zooms_in_and_the_button_zooms_out(visit, crisis):
    page = visit(crisis)
    first, last = page.locator("#asset-chart .period input").all()
    whole, area = (first.input_value(), last.input_value()), page.locator("#asset-chart .nsewdrag")
    size = area.bounding_box()
    begin, end = ({"x": share * size["width"], "y": size["height"] / 2} for share in (0.25, 0.5))
    area.drag_to(area, source_position=begin, target_position=end, force=True)
    expect(first).to_have_value(re.compile("2008-0[67]"))  # of the two years 2008 and 2009
    expect(last).to_have_value(re.compile("2008-12|2009-01"))
    page.get_by_role("button", name="All days").first.click()
    expect(first).to_have_value(whole[0])
    expect(last).to_have_value(whole[1])


@pytest.mark.parametrize(("asset", "level", "horizon"), [("S&P 500", 0.99, 1), ("WTI", 0.975, 1), ("WTI", 0.99, 5)])
def test_the_pointer_reads_the_stored_forecast_of_what_is_chosen(visit, crisis, asset, level, horizon):
    result, page = backtest.load(crisis.parent), visit(crisis)
    page.select_option("[data-chooses=asset]", label=asset)
    page.select_option("[data-chooses=level]", str(level))
    page.select_option("[data-chooses=horizon]", str(horizon))
    zoom_to(page, "2008-10-13", "2008-10-17")
    for box in page.locator("#asset-chart .models input").all():
        box.check()
    label = point_at_the_middle(page)
    expect(label).to_contain_text("2008-10-15")
    rows = result.forecasts[result.forecasts["date"] == "2008-10-15"]
    rows = rows.query("asset == @asset and level == @level and horizon == @horizon")
    assert len(rows) == 2
    for row in rows.itertuples():
        for name, figure in (("Realised", row.realized), (f"VaR, {row.model}", row.var), (f"ES, {row.model}", row.es)):
            expect(label).to_contain_text(f"{name} : {figure:.4g}")
    expect(page.locator(".answer:visible h2")).to_have_text([re.compile(f"At {100 * level:g}%")])


def test_a_model_is_switched_off_and_another_view_chosen(visit, crisis):
    page = visit(crisis)
    chart = page.locator("#asset-chart")
    zoom_to(page, "2008-10-13", "2008-10-17")
    chart.get_by_label("past").check()
    chart.get_by_label("plain").uncheck()
    expect(point_at_the_middle(page)).to_contain_text("VaR, past")
    expect(point_at_the_middle(page)).not_to_contain_text("plain")
    chart.locator(".menu").select_option("Exceedances so far")
    expect(chart.locator(".plot")).to_have_attribute("data-chart", "Exceedances so far")
    expect(chart.locator(".period input").first).to_have_value("2008-10-13")


def test_the_printed_page_has_the_chart_and_the_folded_tests(visit, crisis):
    zoom_to(page := visit(crisis), "2008-10-13", "2008-10-17")
    expect(page.locator("#asset-chart .xtick").first).to_contain_text("Oct 1")
    text = " ".join(each.extract_text() for each in PdfReader(io.BytesIO(page.pdf())).pages)
    assert "Oct 1" in text
    assert "Kupiec" in text


def column(table, heading):
    position = table.locator("th").all_inner_texts().index(heading) + 1
    return table.locator(f"tbody tr:visible td:nth-child({position})").all_inner_texts()


def test_a_table_sorts_by_number_both_ways(visit, many_assets):
    table = visit(many_assets).locator("#all ~ .view:visible .table").first
    before = [int(cell) for cell in column(table, "Hits")]
    assert before != sorted(before)
    for descending in (False, True):
        table.get_by_role("button", name="Hits").click()
        assert [int(cell) for cell in column(table, "Hits")] == sorted(before, reverse=descending)


def test_a_table_filters(visit, many_assets):
    table = visit(many_assets).locator("#all ~ .view:visible .table").first
    table.get_by_role("searchbox").fill("btc garch")
    assert column(table, "Asset") == ["BTC/USDT"]
    table.get_by_role("searchbox").fill("")
    assert len(column(table, "Asset")) == 18


def test_names_stay_text(visit, many_assets):
    page = visit(many_assets)
    assert set(column(page.locator("#all ~ .view:visible .table").first, "Asset")) > set(HOSTILE_NAMES)
    assert (page.title(), page.locator("b").count()) == ("VaR and ES backtest", 0)


@pytest.mark.parametrize("width", [375, 1280])
def test_nothing_overflows_and_every_figure_draws(visit, many_assets, width):
    page = visit(many_assets)
    page.set_viewport_size({"width": width, "height": 800})
    page.wait_for_function(f"() => document.documentElement.scrollWidth <= {width}", timeout=5000)
    for chart in page.locator(".explorer").all():
        for name in chart.locator(".menu option").all_inner_texts():
            chart.locator(".menu").select_option(name)
            expect(chart.locator(".plot")).to_have_attribute("data-chart", name)
            assert chart.locator(".trace").count() > 0
