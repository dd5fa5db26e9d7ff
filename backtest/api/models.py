"""The list of models and filters."""

import inspect

import pandas as pd

from strategies.batches.options import choices_of
from strategies.contract.labels import option_text
from strategies.text import plugins
from strategies.text.catalog import FILTERS, MODELS
from strategies.text.spec import options_of


def _option(kind: type, option: inspect.Parameter) -> str:
    if option.kind is option.VAR_POSITIONAL:
        return f"{option.name}..."
    if choices := choices_of(kind).get(option.name):
        return f"{option.name}={'|'.join(choices)}"
    return option.name if option.default in (None, option.empty) else f"{option.name}={option_text(option.default)}"


def models() -> pd.DataFrame:
    """List the models and filters, built in or installed.

    Returns
    -------
    DataFrame
        A row for each, with its options. Of choices, the first is the default.

    Examples
    --------
    >>> import backtest
    >>> "gpd" in set(backtest.models()["name"])
    True
    """
    rows = [
        {
            "kind": kind,
            "name": name,
            "options": ", ".join(_option(each, option) for option in options_of(each).values()),
            "description": " ".join((inspect.getdoc(each) or "").split("\n\n")[0].split()),
        }
        for kind, named in (("model", MODELS), ("filter", FILTERS))
        for name, each in named.items()
    ]
    for name, point in plugins.installed().items():
        rows.append({"kind": "installed", "name": name, "options": "", "description": point.value})
    return pd.DataFrame(rows)
