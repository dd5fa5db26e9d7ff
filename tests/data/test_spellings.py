"""A known series, written in random combinations of spellings, reads back as it was."""

import csv
import gzip
import io
import random
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from babel.dates import format_date

import backtest
from backtest.data.spelling.numbers import is_missing
from tests.support import prices

KNOWN = (12 * prices(90, ["Société", "NA", "B B"])).round(2)
DATES = [
    *(
        (lambda day, pattern=pattern: day.strftime(pattern))
        for pattern in (
            "%Y-%m-%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%y",
            "%b %d, %Y",
            "%d %B %Y",
            "%Y/%m/%d",
            "%Y-%m-%d 00:00:00-05:00",
            "%Y-%m-%dT00:00:00+09:00",
            "%m/%d/%Y 04:00 PM",
        )
    ),
    *(
        (lambda day, form=form, locale=locale: format_date(day, form, locale))
        for form, locale in [
            ("d MMM yyyy", "fr"),
            ("MMM dd, yyyy", "da"),
            ("long", "de"),
            ("full", "es"),
            ("long", "it"),
        ]
    ),
    lambda day: f"{day.year - 1911}/{day:%m/%d}",
    lambda day: f"H{day.year - 1988}.{day.month}.{day.day}",
    lambda day: (day.year, day.month, day.day),
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: str((day - pd.Timestamp("1899-12-30")).days),
    lambda day: str(int(day.timestamp())),
    lambda day: str(int(day.timestamp()) * 1000),
]
NUMBERS = [
    "{:.2f}".format,
    "{:,.2f}".format,
    "${:,.2f}".format,
    "{:.6e}".format,
    lambda x: f"{x:.2f}".replace(".", ","),
    lambda x: f"{x:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda x: f"{x:,.2f}".replace(",", " ").replace(".", ","),
    lambda x: f"{x:,.2f}".replace(",", "'"),
    lambda x: f"{x:.2f}".translate(str.maketrans("0123456789.", "０１２３４５６７８９．")),
]


def written(rng):
    """The file's bytes, and the prices that it holds."""
    date, number = rng.choice(DATES), rng.choice(NUMBERS)
    known, missing = KNOWN.copy(), rng.choice(["", "null", ".", "N/A", "#N/A"])
    known.iloc[rng.randrange(1, 89), 0] = np.nan
    days = [(date(day), [missing if np.isnan(x) else number(x) for x in row]) for day, row in known.iterrows()]
    days = days[:: rng.choice([1, -1])]
    match rng.choice(["wide", "long", "one asset", "codes", "numbered", "fields", "units"]):
        case "wide":
            rows = [["Date", *known], *([day, *cells] for day, cells in days)]
        case "long":
            rows = [["date", "ticker", "close"]]
            rows += [[day, name, cell] for day, cells in days for name, cell in zip(known, cells, strict=True)]
        case "codes":
            known.columns = ["000001", "000020", "600519"]
            rows = [["Date", rng.choice(["Stkcd", "gvkey", "Fondsnummer"]), "Clsprc"]]
            rows += [[day, name, cell] for day, cells in days for name, cell in zip(known, cells, strict=True)]
        case "numbered":
            known.columns = ["1", "2", "3"]
            rows = [["Date", *known], *([day, *cells] for day, cells in days)]
        case "fields":
            rows = [["Date", "PX_LAST", "PE_RATIO", "ANY_OTHER_FIELD"], *([day, *cells] for day, cells in days)]
            known = known.iloc[:, :1].set_axis(["file"], axis=1)
        case "units":
            rows = [["Date", *known], ["", "EUR", "USD", "GBP"], *([day, *cells] for day, cells in days)]
        case _:
            rows = [["Date", "Open", "High", "Low", "Close", "Adj Close", "Volume"]]
            rows += [[day, *[cells[1]] * 4, cells[0], "1200300"] for day, cells in days]
            known = known.iloc[:, :1].set_axis(["file"], axis=1)
    if isinstance(days[0][0], tuple):
        parts = {"Date": ("Year", "Month", "Day"), "date": ("year", "mon", "day"), "": ("", "", "")}
        rows = [[*parts.get(row[0], row[0]), *row[1:]] for row in rows]
    if rng.random() < 0.2:
        rows += [[], ["A second table"], *([*row[:-1], number(7.25)] if k else row for k, row in enumerate(rows))]
    if rng.random() < 0.3:
        rows.insert(rng.randrange(2, 60), [])
    if rng.random() < 0.3:
        rows = [["Prices as of 2015"], [], *rows, [], ["Source: our own"]]
    if rng.random() < 0.3:
        rows = [[*row, ""] for row in rows]
    text = io.StringIO()
    style = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])}
    csv.writer(text, lineterminator=rng.choice(["\n", "\r\n", "\r"]), **style).writerows(rows)
    western = ["cp1252"] * ("．" not in text.getvalue())
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", *western]))
    if (packing := rng.random()) < 0.15:
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
            packed.writestr("file.csv", content)
        return archive.getvalue(), known
    return gzip.compress(content) if packing < 0.3 else content, known


@pytest.mark.parametrize("seed", range(200))
def test_any_spelling_reads_back(seed, tmp_path):
    content, known = written(random.Random(seed))
    (tmp_path / "file.csv").write_bytes(content)
    found = backtest.read_returns(tmp_path / "file.csv")
    assert list(found) == list(known)
    for name in known:
        expected, own = np.log(known[name].dropna()).diff().dropna(), found[name].dropna()
        assert list(own.index) == list(expected.index)
        np.testing.assert_allclose(own, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("gbk", "日期,开盘,收盘"),
        ("shift_jis", "日付,始値,終値"),
        ("cp949", "날짜,시가,종가"),
        ("cp1252", "Date,Ouverture,Clôture"),
    ],
)
def test_the_close_in_other_languages_and_code_pages(tmp_path, encoding, heading):
    (path := tmp_path / "x.csv").write_bytes(f"{heading}\n{KNOWN.iloc[:, :2].to_csv(header=False)}".encode(encoding))
    (row,) = backtest.inspect(path).itertuples()
    assert (row.column, row.first) == (heading.split(",")[2], KNOWN.iloc[0, 1])


def test_percent_signs_and_negatives_in_brackets(tmp_path):
    (path := tmp_path / "x.csv").write_text("Date,Fund\n2020-01-02,1.50%\n2020-01-03,(2.00%)\n2020-01-06,−0.50%\n")
    assert backtest.read_returns(path)["Fund"].tolist() == pytest.approx(np.log1p([0.015, -0.02, -0.005]))


def test_a_spreadsheets_error_is_missing_in_any_language_and_other_text_is_not():
    cells = pa.array(["#DIV/0!", "#ЗНАЧ!", "#NOMBRE?", "#€!", "#1!", "1.5"])
    assert is_missing(cells).tolist() == [True, True, True, False, False, False]
