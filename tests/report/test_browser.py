import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import backtest
from tests.support import HOSTILE_NAMES


@pytest.fixture(scope="module")
def opened(stored):
    """The page, and everything that it logged or asked for."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not chromium and not os.environ.get("TAILWALK_NEEDS_BROWSER"):
        pytest.skip("needs Chromium on the PATH")
    url, heard = backtest.write_report(stored, assets=["<b>x</b>"]).as_uri(), []
    with sync_playwright() as playwright:
        # The browser's own background traffic is no concern of the page's, and gets no address.
        browser = playwright.chromium.launch(executable_path=chromium, args=["--host-resolver-rules=MAP * ~NOTFOUND"])
        page = browser.new_page()
        page.on("console", lambda message: heard.append(message.text))
        page.on("pageerror", heard.append)
        page.on("request", lambda request: request.url.startswith((url, "data:")) or heard.append(request.url))
        page.goto(url)
        yield page, heard
        browser.close()


def column(table, heading):
    position = table.locator("th").all_inner_texts().index(heading) + 1
    return table.locator(f"tbody tr:visible td:nth-child({position})").all_inner_texts()


def test_a_table_sorts_by_number_both_ways(opened):
    table = opened[0].locator("#all ~ .table").first
    before = [int(cell) for cell in column(table, "Hits")]
    assert before != sorted(before)
    for descending in (False, True):
        table.get_by_role("button", name="Hits").click()
        assert [int(cell) for cell in column(table, "Hits")] == sorted(before, reverse=descending)


def test_a_table_filters(opened):
    table = opened[0].locator("#all ~ .table").first
    table.get_by_role("searchbox").fill("btc garch")
    assert column(table, "Asset") == ["BTC/USDT"] * 2
    table.get_by_role("searchbox").fill("")
    assert len(column(table, "Asset")) == 36


def test_names_stay_text(opened):
    page = opened[0]
    assert set(column(page.locator("#all ~ .table").first, "Asset")) > set(HOSTILE_NAMES)
    assert (page.title(), page.locator("b").count()) == ("VaR and ES backtest", 0)


@pytest.mark.parametrize("width", [375, 1280])
def test_nothing_overflows_and_every_figure_draws(opened, width):
    page = opened[0]
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert min(page.evaluate("[...document.images].map(each => each.naturalWidth)")) > 0


def test_no_console_errors_and_no_network_requests(opened):
    assert opened[1] == []
