"""What is needed to repeat a run."""

import re
import shlex

from backtest.analysis.pooling import POOLED
from backtest.conventions import Json


def _flags(settings: Json) -> list[str]:
    words = []
    for key, value in settings.items():
        flag = "--" + {"levels": "level", "assets": "asset", "models": "model", "horizons": "horizon"}.get(
            key, key
        ).replace("_", "-")
        for each in value if isinstance(value, list) else [value]:
            if each is not None and each is not False:
                words += [flag] if each is True else [flag, str(each)]
    return words


def _quoted(word: str) -> str:
    """Double quotes suit cmd.exe as well as sh, unless sh would expand something inside them."""
    needs_none_or_single = shlex.quote(word) == word or re.search(r'["$`!]|\\(\\|$)', word)
    return shlex.quote(word) if needs_none_or_single else f'"{word}"'


def named_models(manifest: Json) -> dict[str, str]:
    """What each name that a user has given to a model stands for."""
    specs = {model["label"]: model.get("spec") or "" for model in manifest["models"]}
    return {name: spec.removeprefix(f"{name}=") for name, spec in specs.items() if spec.startswith(f"{name}=")}


def command_line(manifest: Json) -> str | None:
    """None if the data came from a frame, which no command can name."""
    files, settings = [each["file"] for each in manifest["inputs"]], dict(manifest["settings"])
    texts = {name: f"{name}={spec}" for name, spec in named_models(manifest).items()}
    if not files:
        return None
    if all(file.startswith("arch/data/") for file in files):
        files = ["DATA"]
    if settings["horizons"] == [1]:
        del settings["horizons"]
    outside, holdings = manifest["outside_inputs"], manifest["holdings"]
    if holdings:
        given = holdings["given"] if isinstance(holdings.get("given"), str) else "FILE"
        settings |= {holdings["measure"]: given, "carry_prices": holdings["carry_prices"]}
    settings["input"] = [f"{name}={each.get('file', 'FILE')}" for name, each in outside.items()]
    settings["input_lag"] = [f"{name}={each['lag']}" for name, each in outside.items() if each["lag"]]
    if manifest["command"] == "validate":
        del settings["levels"]
        settings.pop("separate_periods", None)
        settings["models"] = [model["label"] for model in manifest["models"] if "window" in model]
        for figure, column in settings.pop("columns").items():
            name, _, level = figure.partition(" ")
            settings.setdefault(name, []).append(f"{level}={column}" if level else column)
    else:
        labels = [model["label"] for model in manifest["models"]]
        if POOLED in labels:  # it has no text form, and comes with its flag
            labels.remove(POOLED)
            settings["pools"] = "POOLS"
        settings = {"models": labels} | settings
    settings["models"] = [texts.get(label, label) for label in settings["models"]]
    files = ["-" if file == "standard input" else file for file in files]
    words = ["tailwalk", manifest["command"], *files, *_flags(settings | manifest["reading"]), "--out", "DIR"]
    return " ".join(map(_quoted, words))


def versions_line(manifest: Json) -> str:
    return ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
