"""The text form of a model: `[name=][filter[(options)]+]model[(options)][@window]`. Nothing is evaluated."""

import copy
import inspect
import re
from collections.abc import Mapping
from pathlib import Path

from strategies.composition.filtered import Filtered
from strategies.composition.windowed import Windowed
from strategies.contract import Filter, RiskModel, SpecError, is_model
from strategies.contract.errors import did_you_mean, no_option
from strategies.contract.labels import quoted
from strategies.filters.standing import needs_a_model
from strategies.text import plugins
from strategies.text.catalog import FILTERS, MODELS

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?=\s*[,)])"
_QUOTED = r""""[^"]*"|'[^']*'"""
_WORD = r"""[^\s()+,=@"']+"""
_NAME = r"[^\W\d][\w .-]*"
_CONSTANTS = {"true": True, "false": False}
_MAX_BRACKETS = 100
_ELSEWHERE = {  # what other packages and books call our models
    **dict.fromkeys(("normal", "norm"), "gaussian"),
    **dict.fromkeys(("t", "std"), "student-t"),
    **dict.fromkeys(("evt", "pot"), "gpd"),
    **dict.fromkeys(("gjrgarch", "tgarch", "tarch"), "gjr"),
    "hs": "historical",
    "fhs": "garch+historical",
    "sgarch": "garch",
    "riskmetrics": "ewma+gaussian(loc=0,scale=1)",
}


def from_spec(text: str, *, folder: str | Path | None = None) -> RiskModel:
    """Build a model from its text, such as `arma-garch+student-t(df=4)@1000`.

    Parameters
    ----------
    text : str
        `[filter[(options)]+]model[(options)][@window]`. A model of your own is written `file.py:Class`.
    folder : path, optional
        Where such files are looked for, by default the working directory.

    Returns
    -------
    RiskModel
        Its `label` is the text in its standard spelling.

    Raises
    ------
    SpecError
        If a name or an option is unknown, or a value is out of range.

    Examples
    --------
    >>> from strategies import from_spec
    >>> from_spec("gjr + student-t(df=4)").label
    'gjr+student-t(df=4)'
    """
    if not isinstance(text, str):
        raise SpecError(f"from_spec takes one model's text, such as 'gjr+gpd', and not a {type(text).__name__}")
    parser = _Parser(text, Path(folder) if folder else None)
    try:
        if text.count("(") > _MAX_BRACKETS:
            raise SpecError("it has too many brackets")
        name, model = parser.take(rf"{_NAME}="), parser.model()
        if parser.rest:
            raise parser.expected("the end")
        return model if name is None else named(model, name[:-1].strip())
    except SpecError as error:
        raise SpecError(f"model {text!r}: {error}") from error.__cause__


def named(model: RiskModel, name: str) -> RiskModel:
    """A copy of the model that has this label in all output."""
    if not isinstance(name, str) or not re.fullmatch(_NAME, name) or name != name.strip():
        raise SpecError(f"a model's name is a letter, and then letters, digits, spaces, dots, _ or -, not {name!r}")
    if name.lower() in MODELS | FILTERS:
        raise SpecError(
            f"the name {name} is that of a built-in model, for which a reader would take it; choose another"
        )
    renamed = copy.copy(model)
    vars(renamed).update(label=name, _is_named=True)
    if renamed.label != name:
        raise SpecError(f"{model.label} computes its own label, and cannot be given another")
    return renamed


def options_of(kind: type) -> dict[str, inspect.Parameter]:
    if kind.__init__ is object.__init__:  # type: ignore[misc]
        return {}
    return dict(list(inspect.signature(kind.__init__).parameters.items())[1:])  # type: ignore[misc]


class _Parser:
    def __init__(self, text: str, folder: Path | None) -> None:
        self.rest, self.folder = text.strip(), folder

    def take(self, pattern: str) -> str | None:
        found = re.match(pattern, self.rest)
        if found:
            self.rest = self.rest[found.end() :].lstrip()
        return found.group() if found else None

    def expected(self, what: str) -> SpecError:
        where = f"at {self.rest!r}" if self.rest else "at the end"
        return SpecError(f"expected {what} {where}; the form is [filter[(options)]+]model[(options)][@window]")

    def member(self) -> RiskModel | Filter:
        """What stands in brackets may be a filter alone, as in each(gjr)."""
        built = self.part()
        return built if isinstance(built, Filter) and self.rest[:1] in (",", ")") else self.model(built)

    def model(self, first: RiskModel | Filter | None = None) -> RiskModel:
        built = self.part() if first is None else first
        if self.take(r"\+"):
            if not isinstance(built, Filter):
                raise SpecError(f"{built.label} is not a filter; the filters are {', '.join(FILTERS)}")
            inner = self.part()
            if not is_model(inner):
                raise SpecError(f"{inner.label} is a filter, and a model takes one filter only")
            built = Filtered(built, inner)
        if not is_model(built):
            raise SpecError(needs_a_model(built))
        if self.take("@"):
            window = self.take(r"\d+(?![\w.])")
            if window is None:
                raise self.expected("a whole number of days")
            built = Windowed(built, int(window))
        return built

    def part(self) -> RiskModel | Filter:
        name = self.take(rf"(?:{_QUOTED})(?::\w+)?|{_WORD}")
        if name is None:
            raise self.expected("the name of a model")
        name, kind = self.resolve(re.sub(rf"^({_QUOTED})", lambda found: found.group()[1:-1], name))
        args, options = self.options() if self.take(r"\(") else ([], {})
        built = _build(name, kind, args, options)
        object.__setattr__(built, "_named_as", name)
        return built

    def resolve(self, name: str) -> tuple[str, type]:
        """The canonical name and the class."""
        if ":" in name:
            place, _, attribute = name.rpartition(":")
            kind = plugins.from_reference(place, attribute, self.folder)
            return f"{place if re.fullmatch(_WORD, place) else quoted(place)}:{attribute}", kind
        built_in: dict[str, type] = {**MODELS, **FILTERS}
        if (plain := name.lower().replace("_", "-")) in built_in:
            return plain, built_in[plain]
        installed = plugins.installed()
        if name in installed:
            return name, plugins.from_entry_point(installed[name])
        if name.endswith(".py"):
            raise SpecError(f"name the class too, as in {name}:MyModel")
        known = _ELSEWHERE.get(re.sub(r"[-_.]", "", name.lower()))
        hint = f"did you mean {known}? " if known else did_you_mean(name.lower(), [*built_in, *installed])
        raise SpecError(f"there is no model {name!r}; {hint}`tailwalk models` lists them all")

    def options(self) -> tuple[list[RiskModel | Filter], dict[str, object]]:
        args: list[RiskModel | Filter] = []
        options: dict[str, object] = {}
        while not self.take(r"\)"):
            if (args or options) and not self.take(","):
                raise self.expected("',' or ')'")
            key = self.take(r"\w+\s*=")
            if key is None:
                if re.match(_NUMBER, self.rest):
                    raise self.expected("key=value")
                args.append(self.member())
            elif (key := key[:-1].strip()) in options:
                raise SpecError(f"{key} is given twice")
            else:
                options[key] = self.value()
        return args, options

    def value(self) -> object:
        if number := self.take(_NUMBER):
            if re.fullmatch(r"[-+]?\d+", number):
                return int(number)
            # 4.0 and 4 share a label, so they must build the same model.
            return int(float(number)) if float(number).is_integer() and abs(float(number)) < 1e15 else float(number)
        if text := self.take(rf"(?:{_QUOTED})(?!:)"):
            return text[1:-1]
        if word := self.take(rf"(?!{_WORD}:\w+\s*[,)]){_WORD}(?=\s*(?:[,)]|$))"):
            return _CONSTANTS.get(word.lower(), word)
        if self.rest[:1] in ("", ",", ")"):
            raise self.expected("a value")
        return self.model()


def _required(known: Mapping[str, inspect.Parameter]) -> list[str]:
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [key for key, each in known.items() if each.default is each.empty and each.kind in named]


def _build(name: str, kind: type, args: list[RiskModel | Filter], options: dict[str, object]) -> RiskModel | Filter:
    known = options_of(kind)
    kinds = {each.kind for each in known.values()}
    if inspect.Parameter.VAR_KEYWORD not in kinds:
        for key in options:
            if key not in known:
                raise no_option(name, key, known)
    if args and not kinds & {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.POSITIONAL_OR_KEYWORD}:
        raise SpecError(f"{name} takes its options as key=value")
    if lacking := [key for key in _required(known)[len(args) :] if key not in options]:
        example = {"filter": "gjr", "model": "gjr+gpd"}.get(lacking[0], f"{lacking[0]}=...")
        raise SpecError(f"{name} needs its {lacking[0]} in brackets, as in {name}({example})")
    try:
        return kind(*args, **options)
    except SpecError:
        raise
    except Exception as error:
        raise SpecError(f"{name} cannot be built: {type(error).__name__}: {error}") from error
