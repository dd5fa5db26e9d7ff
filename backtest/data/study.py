"""A TOML study file: the data and the settings of a run, under the names of the flags."""

import difflib
import re
import tomllib
from pathlib import Path

from backtest.conventions import Json, as_pairs
from backtest.data.containers import encoding
from backtest.data.options import NAMES_OR_PLACES
from backtest.errors import InputError

_LISTS = {"data": "data", "model": "models", "level": "levels", "asset": "assets", "horizon": "horizons"}
_LISTS |= {"input": "inputs", "input_lag": "input_lags"}
_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(
        ("data", "models", "out", "tail", "kind", "scheduler", "pools", "weights", "positions", "inputs", "input_lags"),
        (str,),
    ),
    **dict.fromkeys(("date_format", "decimal", "encoding"), (str,)),
    **dict.fromkeys(("window", "refit_every", "jobs", "seed", "horizons"), (int,)),
    **dict.fromkeys(
        ("expanding", "percent", "drop_zeros", "report", "no_report", "overwrite", "carry_prices"), (bool,)
    ),
    **dict.fromkeys(("levels", "confidence"), (float, int, str)),
    **dict.fromkeys(("assets", *NAMES_OR_PLACES), (str, int)),
    **dict.fromkeys(("start", "end"), (object,)),
}
_WANTED = {str: "text in quotes", int: "a whole number", bool: "true or false", float: "a number"}
_LARGEST = 2**22


def _load(path: Path) -> Json:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(content) == _LARGEST:
        raise InputError(f"{path} is beyond the limit of {_LARGEST // 2**20} MB for a study file")
    text = re.sub(r"\r\n?", "\n", content.decode(encoding.detect(content, str(path), None, [])))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotes" if re.search("[“”‘’]", text) else ""
        hint += "; write paths with / or in 'single quotes'" if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def read_study(path: Path) -> Json:
    """The settings by keyword. Paths are relative to the study file."""
    settings: Json = {}
    for written, value in _load(path).items():
        key = written.lower().replace("-", "_")
        key = _LISTS.get(key, key)
        if key not in _TYPES:
            close = difflib.get_close_matches(key, _TYPES, n=1)
            hint = f"did you mean {close[0]}?" if close else "the settings are the flags of `tailwalk run`"
            raise InputError(f"{path}: there is no setting {written!r}; {hint}")
        if key in settings:
            raise InputError(f"{path}: {key} is set twice")
        listed = key in _LISTS.values()
        values = value if listed and isinstance(value, list) else [value]
        if _TYPES[key] != (object,) and not all(type(each) in _TYPES[key] for each in values):
            raise InputError(f"{path}: {written} must be {_WANTED[_TYPES[key][0]]}, not {value!r}")
        if key in ("data", "out", "pools", "positions") or (key == "weights" and value != "equal"):
            values = [path.parent / Path(each).expanduser() for each in values]
        elif key == "inputs":
            files = as_pairs(values, f"{path}: input", "vix=vix.csv")
            values = [f"{name}={path.parent / Path(file).expanduser()}" for name, file in files.items()]
        elif key in ("assets", *NAMES_OR_PLACES):
            values = [str(each) for each in values]
        settings[key] = values if listed else values[0]
    if "no_report" in settings:
        settings["report"] = not settings.pop("no_report")
    if not settings.get("data"):
        raise InputError(f'{path} names no data; add a line such as data = "prices.csv"')
    return settings
