"""Read which group each asset belongs to."""

from collections import Counter
from pathlib import Path

from backtest.data.containers.sources import sources
from backtest.data.spelling.vocabulary import is_a, loosely, plain
from backtest.data.tables.rows import text_rows
from backtest.errors import InputError

_MISSING = ("", "n/a", "#n/a", "null", "nan", "none", "-", ".")


def _group_column(name: str, headings: list[str], others: list[int], wanted: str | None) -> int:
    named = [column for column in others if column < len(headings)]
    if wanted is not None:
        found = [k for k in named if plain(headings[k]) == plain(wanted)] or [k for k in others if str(k + 1) == wanted]
    else:
        found = others if len(others) == 1 else [k for k in named if is_a("group", headings[k])]
    if len(found) != 1:
        has = ", ".join(headings[k] if k in named else f"column {k + 1}" for k in others) or "no other column"
        raise InputError(f"{name}: which column holds the groups? Beside the assets it has {has}; give --group-column")
    return found[0]


def read_groups(
    path: str | Path, assets: list[str], column: str | None, inputs: list[dict[str, str]], notes: list[str]
) -> dict[str, str]:
    """Each asset's group. The column of assets is the one that names most of those in the data."""
    loose, groups = {asset.casefold(): asset for asset in assets} | {asset: asset for asset in assets}, dict[str, str]()
    spellings: dict[str, str] = {}
    for source in sources(path, inputs, notes):
        rows = text_rows(source, notes)
        matches = Counter(k for _, cells in rows for k, cell in enumerate(cells) if cell.casefold() in loose)
        if not matches:
            raise InputError(f"{source.name} names none of the data's assets ({', '.join(assets[:5])}, ...)")
        key = matches.most_common(1)[0][0]
        first = next(k for k, (_, cells) in enumerate(rows) if key < len(cells) and cells[key].casefold() in loose)
        above = [k for k in range(first) if len(rows[k][1]) > max(key, 1)]
        worded = [k for k in above if any(is_a(role, cell) for cell in rows[k][1] for role in ("ticker", "group"))]
        heading = (worded or above or [-1])[0]
        body = rows[heading + 1 :]
        filled = {k for _, cells in body for k, cell in enumerate(cells) if cell and len(cells) > 1} - {key}
        at = _group_column(source.name, rows[heading][1] if heading >= 0 else [], sorted(filled), column)
        for line, cells in body:
            if len(cells) > max(key, at) and cells[key] and cells[at].casefold() not in _MISSING:
                asset = loose.get(cells[key]) or loose.get(cells[key].casefold(), cells[key])
                group = spellings.setdefault(loosely(cells[at]), cells[at])
                if groups.setdefault(asset, group) != group:
                    raise InputError(f"{source.name}, line {line}: {asset} is in both {groups[asset]} and {group}")
    return groups
