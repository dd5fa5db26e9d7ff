"""Read why each exception happened, and what was done about it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from backtest import formats as fmt
from backtest.data.containers.sources import sources
from backtest.data.options import ReadOptions
from backtest.data.spelling.vocabulary import plain
from backtest.data.tables.rows import Row, text_rows
from backtest.data.tables.typed import from_frame
from backtest.errors import InputError
from backtest.series import day_text

_HEADINGS = {
    "date": ("date", "day", "exception date", "row"),
    "desk": ("desk", "fund", "asset", "portfolio", "book"),
    "model": ("model",),
    "cause": ("cause", "causes", "explanation", "reason", "comment"),
    "measure": ("measure", "measures", "measures taken", "action", "actions", "action taken", "remedy"),
    "disregarded": ("disregarded", "disregard", "consent"),
}
_YES, _NO = ("yes", "y", "true", "1", "1.0", "x"), ("", "no", "n", "false", "0", "0.0", "-")


@dataclass(frozen=True)
class Explanation:
    """Without a desk or a model, it is for all that have an exception on the day."""

    where: str
    day: str
    desk: str
    model: str
    cause: str
    measure: str
    is_disregarded: bool

    def is_for(self, desk: str, model: str) -> bool:
        return self.desk.casefold() in ("", desk.casefold()) and self.model in ("", model)


def _days(cells: list[str], name: str, is_dated: bool) -> list[str]:
    if not is_dated:
        return [each.removesuffix(".0") for each in cells]
    try:
        index = from_frame(pd.DataFrame({"date": cells, "x": 0.5}), name, ReadOptions(date_column="date"), []).index
    except InputError as error:
        reason = str(error).partition(": ")[2].partition(" --")[0].rpartition(".")[0] or "not all of them are dates"
        raise InputError(f"{name}: the dates cannot be read ({reason}). Write them as 2024-03-28") from None
    return [day_text(each) for each in index.astype("datetime64[D]")]


def _read(name: str, rows: list[Row], is_dated: bool, notes: list[str]) -> list[Explanation]:
    roles = {plain(word): role for role, words in _HEADINGS.items() for word in words}
    first = next((k for k, (_, cells) in enumerate(rows) if "date" in map(roles.get, map(plain, cells))), None)
    headings = [] if first is None else rows[first][1]
    at = {roles[plain(each)]: k for k, each in reversed(list(enumerate(headings))) if plain(each) in roles}
    if first is None or not at.keys() & {"cause", "measure", "disregarded"}:
        raise InputError(
            f"{name} needs the headings date and cause; it may also have desk, model, measure and disregarded"
        )
    if unread := [each for k, each in enumerate(headings) if each and k not in at.values()]:
        notes.append(f"{name}: not read: {fmt.listed(unread, 8)}")
    body, found = [(line, cells) for line, cells in rows[first + 1 :] if any(cells)], []
    for line, cells in body:
        if any(cells[len(headings) :]):
            raise InputError(f"{name}, line {line} has more cells than headings; put a text with a comma in quotes")
    texts = [{role: (cells[k] or "").strip() for role, k in at.items() if k < len(cells)} for _, cells in body]
    if undated := [line for (line, _), own in zip(body, texts, strict=True) if not own.get("date")]:
        raise InputError(f"{name}, line {undated[0]} has no date")
    days = _days([each["date"] for each in texts], name, is_dated) if texts else []
    for (line, _), day, own in zip(body, days, texts, strict=True):
        if (mark := own.get("disregarded", "").casefold()) not in (*_YES, *_NO):
            raise InputError(f"{name}, line {line}: {headings[at['disregarded']]} must be yes or no, not {mark!r}")
        words = (own.get(role, "") for role in ("desk", "model", "cause", "measure"))
        found.append(Explanation(f"{name}, line {line}", day, *words, mark in _YES))  # type: ignore[call-arg,arg-type]
    return found


def read_explanations(
    given: str | Path | pd.DataFrame, is_dated: bool, inputs: list[dict[str, str]], notes: list[str]
) -> list[Explanation]:
    if isinstance(given, pd.DataFrame):
        frame = given.reset_index(
            drop=given.index.name is None and np.issubdtype(given.index.to_numpy().dtype, np.integer)
        )
        cells = frame.rename(columns={"index": "date"}).astype(object).where(frame.notna().to_numpy(), "").map(str)
        return _read(
            "the explanations", list(enumerate([list(map(str, cells)), *cells.to_numpy().tolist()])), is_dated, notes
        )
    return [
        each
        for source in sources(given, inputs, notes)
        for each in _read(source.name, text_rows(source, notes), is_dated, notes)
    ]
