"""Turn what a caller passes for models into models."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from backtest.conventions import as_several
from backtest.errors import InputError
from strategies import RiskModel, SpecError, from_spec
from strategies.contract import Filter, is_model
from strategies.text.spec import named

Models = str | RiskModel | Iterable[str | RiskModel] | Mapping[str, str | RiskModel]


def as_model(given: object, folder: Path | None = None) -> RiskModel:
    if is_model(given):
        return given
    if isinstance(given, str):
        try:
            return from_spec(given, folder=folder)
        except SpecError as error:
            raise InputError(str(error)) from error.__cause__
    if isinstance(given, type) and issubclass(given, RiskModel):
        raise InputError(f"{given.__name__} is a class; pass a model, as in {given.__name__}()")
    if isinstance(given, Filter):
        raise InputError(f"{given.label} is a filter and needs a model, as in Filtered(Garch(), Gaussian())")
    raise InputError(f"a model is a text such as 'garch+gpd' or a RiskModel, not {type(given).__name__}")


def as_models(given: Models) -> list[RiskModel]:
    if isinstance(given, Mapping):
        try:
            given = [named(as_model(model), name) for name, model in given.items()]
        except SpecError as error:
            raise InputError(str(error)) from None
    several: list[str | RiskModel] = as_several(given)
    models = [as_model(each) for each in several]
    labels = [model.label for model in models]
    if not models:
        raise InputError("no model is given; `tailwalk models` lists them")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"the model {label} is given twice; drop one, or give it a name, as in 'mine=garch+gpd'")
    return models
