"""Tables for a paper, in LaTeX and Markdown, and the format of each column."""

import re
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd

from backtest import formats as fmt
from backtest.errors import InputError, checks_its_subject
from backtest.series import day_text

_MAIN_COLUMNS = {
    "verdict": "asset model level observations failed_fits exceedances rate kupiec_exact_p "
    "christoffersen_exact_p zone verdict",
    "ci_covers": "model level assets failed_fits pooled_rate ci_covers passed mean_rank relative_loss",
}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}


def formatter(column: str) -> Callable[[Any], str]:
    if column == "level":
        return fmt.level
    if column.endswith("_p"):
        return fmt.p_value
    if re.search(r"(^|_)rate$|^(ci|pooled)_(low|high)$|_share$", column):
        return fmt.rate
    if column.startswith("share_"):
        return lambda value: fmt.rate(value, 0)
    return _by_type


def _by_type(value: object) -> str:
    if fmt.is_blank(value):
        return fmt.NOTHING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return day_text(value)
    if isinstance(value, Integral):
        return fmt.count(int(value))
    return fmt.number(float(value)) if isinstance(value, Real) else str(value)


def _cells(table: pd.DataFrame, columns: Sequence[str] | None) -> tuple[list[bool], list[list[str]]]:
    if columns is None:
        columns = next((names.split() for key, names in _MAIN_COLUMNS.items() if key in table), list(table.columns))
        columns = [column for column in columns if column in table]
        if "horizon" in table and "horizon" not in columns and (table["horizon"] > 1).any():
            columns.insert(columns.index("model") + 1 if "model" in columns else 0, "horizon")
    if unknown := [column for column in columns if column not in table]:
        raise InputError(f"the table has no column {unknown[0]!r}")
    numeric = [table[column].dtype.kind in "fiu" for column in columns]
    formats = [formatter(str(column)) if own else _by_type for column, own in zip(columns, numeric, strict=True)]
    body = zip(*(map(show, table[column].tolist()) for column, show in zip(columns, formats, strict=True)), strict=True)
    return numeric, [[str(column).replace("_", " ") for column in columns], *map(list, body)]


@checks_its_subject
def to_markdown(table: pd.DataFrame, columns: Sequence[str] | None = None) -> str:
    """Write a table as Markdown.

    Parameters
    ----------
    table : DataFrame
        Any table, such as `result.summary` or `result.cross_section`.
    columns : sequence of str, optional
        The columns to show, by default its main ones.

    Returns
    -------
    str
        The table, with its numbers rounded for reading.

    Examples
    --------
    >>> import pandas as pd
    >>> from backtest.report import to_markdown
    >>> table = pd.DataFrame({"model": ["gjr+gpd"], "exceedances": [12]})
    >>> print(to_markdown(table).strip())
    | model | exceedances |
    |---|--:|
    | gjr+gpd | 12 |
    """
    numeric, rows = _cells(table, columns)
    special = r"([\\`*_\[\]|$&~]|<(?=[A-Za-z/!?]))"
    lines = ["| " + " | ".join(re.sub(special, r"\\\1", " ".join(cell.split())) for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "|".join("--:" if each else "---" for each in numeric) + "|", *lines[1:]]) + "\n"


@checks_its_subject
def to_latex(table: pd.DataFrame, columns: Sequence[str] | None = None) -> str:
    r"""Write a table as a LaTeX `tabular`, which needs the booktabs package.

    Parameters
    ----------
    table : DataFrame
        Any table, such as `result.summary` or `result.cross_section`.
    columns : sequence of str, optional
        The columns to show, by default its main ones.

    Returns
    -------
    str
        The table, with its numbers rounded for reading.

    Examples
    --------
    >>> import pandas as pd
    >>> from backtest.report import to_latex
    >>> table = pd.DataFrame({"model": ["gjr+gpd"], "exceedances": [12]})
    >>> print(to_latex(table).strip())
    \begin{tabular}{lr}
    \toprule
    model & exceedances \\
    \midrule
    gjr+gpd & 12 \\
    \bottomrule
    \end{tabular}
    """
    numeric, rows = _cells(table, columns)

    def escaped(cell: str) -> str:
        text = re.sub(r"[\\~^<>|&%$#_{}]", lambda found: _LATEX.get(found.group(), "\\" + found.group()), cell)
        return "{" + text + "}" if text[:1] in "[*" else text  # after \\, these would be read as its options

    head, *body = (" & ".join(map(escaped, row)) + r" \\" for row in rows)
    begin = r"\begin{tabular}{" + "".join("r" if each else "l" for each in numeric) + "}"
    return "\n".join([begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"]) + "\n"
