"""Enter models into a run, or build those of a stored run again."""

from dataclasses import replace
from pathlib import Path

from backtest import formats as fmt
from backtest.api.arguments import Models, as_model, as_models
from backtest.conventions import DEFAULT_LEVELS, Json
from backtest.engine.earlier import Earlier
from backtest.engine.plan import ModelEntry, short_hash
from backtest.engine.record import origin_of
from backtest.engine.settings import Settings
from backtest.engine.user_code import home_of
from backtest.errors import InputError
from strategies.composition.base import longest_window
from strategies.composition.windowed import Windowed
from strategies.contract import RiskModel, levels_of
from strategies.contract.model import levels_within
from strategies.text.spelling import anatomy_of, outline_of, spec_of, version_of

Entries = list[tuple[ModelEntry, RiskModel]]


def own_levels(model: RiskModel, levels: tuple[float, ...]) -> tuple[float, ...]:
    if not (common := levels_within(model, levels)):
        has, asked = (fmt.listed([fmt.level(level) for level in each or ()]) for each in (levels_of(model), levels))
        raise InputError(f"{model.label} forecasts at {has} only, and not at {asked}; add its --level")
    return common


def levels_among(models: list[RiskModel], given: tuple[float, ...] | None) -> tuple[float, ...]:
    """Those that some model forecasts. By default, a model's own levels join the usual ones."""
    wanted = given or tuple({*DEFAULT_LEVELS, *(level for model in models for level in levels_of(model) or ())})
    return tuple(sorted({level for model in models for level in own_levels(model, wanted)}))


def enter(model: RiskModel, settings: Settings) -> tuple[ModelEntry, RiskModel]:
    """The entry, and the model to walk: the engine itself cuts windows, so that they can expand."""
    window, bare = (model.window, model.model) if isinstance(model, Windowed) else (settings.window, model)
    if (needed := longest_window(bare)) > window:
        raise InputError(f"{model.label} has a member with a window of {needed}; add @{needed} to the whole model")
    version = version_of(model)
    fingerprint = short_hash(outline_of(model), version, window)
    levels = own_levels(model, settings.levels)
    described = (levels, anatomy_of(model), version, spec_of(model), home_of(model))
    return ModelEntry(str(model.label), window, fingerprint, *described), bare


def _built(stored: Json, spec: str | None, home: Path) -> RiskModel:
    try:
        if spec is None:
            raise InputError("its class cannot be imported, or an option has no text form")
        return as_model(spec, home)
    except InputError as error:
        raise InputError(
            f"the run's model {stored['label']} cannot be built again ({error}). Give it with --model, or as models= "
            "in Python; or repeat the run's own command"
        ) from error.__cause__


def models_of(earlier: Earlier, folder: Path, given: Models | None) -> Entries:
    """The run's models, under the labels that it has for them. One that is given takes its namesake's place."""
    offered = [enter(model, earlier.settings) for model in ([] if given is None else as_models(given))]
    entered: Entries = []
    for label, stored in earlier.models.items():
        home = folder / stored["home"] if "home" in stored else origin_of(earlier.manifest, folder)
        home = home if home.is_dir() else Path.cwd()
        if "spec_by_asset" in stored:
            for spec in dict.fromkeys(stored["spec_by_asset"].values()):
                assets = frozenset(name for name, own in stored["spec_by_asset"].items() if own == spec)
                described = (tuple(stored["levels"]), stored["made_of"], stored["version"], spec, None, assets)
                entry = ModelEntry(label, stored["window"], stored["fingerprint"], *described)
                entered.append((entry, _built(stored, spec, home)))
            continue
        # A file that has moved gives its class another label.
        moved = [each for each in offered if each[0].label not in earlier.models]
        alike = [each for each in offered if each[0].label == label]
        alike += [each for each in moved if each[0].fingerprint == stored["fingerprint"]]
        entry, model = alike[0] if alike else enter(_built(stored, stored.get("spec", label), home), earlier.settings)
        offered = [each for each in offered if each[1] is not model]
        if list(entry.levels) != stored["levels"]:
            raise InputError(f"{label} now forecasts other levels than it did in this run; start a new run")
        entered.append((replace(entry, label=label), model))
    if offered:
        raise InputError(
            f"the run has no model {offered[0][0].label}; it has {fmt.listed(list(earlier.models))}. To add one, "
            "repeat the run's own command with it"
        )
    return entered
