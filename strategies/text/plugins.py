"""Find a user's own model class: in a file, in a module, or behind an entry point."""

import hashlib
import importlib
import linecache
import sys
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import TypeGuard

from strategies.contract import Filter, RiskModel, SpecError


@dataclass(frozen=True)
class PluginFile:
    """A file's code as it was read. Workers run this text, so an edit during a run cannot mix two versions."""

    path: str
    source: bytes

    @property
    def module_name(self) -> str:
        return f"_tailwalk_plugin_{hashlib.sha256(self.path.encode() + self.source).hexdigest()[:16]}"

    def load(self) -> ModuleType:
        if self.module_name not in sys.modules:
            module = ModuleType(self.module_name)
            module.__file__ = self.path
            _make_importable(Path(self.path).parent)
            linecache.checkcache(self.path)
            sys.modules[self.module_name] = module  # dataclasses and pickle look a class's module up by name
            try:
                exec(compile(self.source, self.path, "exec"), vars(module))
            except BaseException:
                del sys.modules[self.module_name]
                raise
            LOADED_FILES[self.module_name] = self
        return sys.modules[self.module_name]


LOADED_FILES: dict[str, PluginFile] = {}


def _make_importable(folder: Path) -> None:
    """Last on the path, so that a user's `strategies/` or `random.py` hides nothing."""
    if str(folder) not in sys.path:
        # An editable install is not on the path, and would come after the folder in a new worker process.
        if any((folder / f"{name}{ending}").exists() for name in ("backtest", "strategies") for ending in ("", ".py")):
            sys.path.append(str(Path(__file__).parents[2]))
        sys.path.append(str(folder))
        importlib.invalidate_caches()


def installed() -> dict[str, EntryPoint]:
    return {each.name: each for each in entry_points(group="tailwalk.models")}


def from_entry_point(point: EntryPoint) -> type[RiskModel | Filter]:
    try:
        found = point.load()
    except Exception as error:
        raise SpecError(f"the installed model {point.name} cannot be loaded: {error!r}") from error
    return _checked(found, point.name)


def from_reference(place: str, name: str, folder: Path | None = None) -> type[RiskModel | Filter]:
    """The class `name` in `place`, which is a module or a .py file relative to `folder`."""
    folder = folder or Path.cwd()
    path = folder / Path(place).expanduser()
    if place.endswith(".py") and not path.is_file():
        raise SpecError(f"there is no file {place} in {folder}")
    try:
        if place.endswith(".py"):
            module = PluginFile(str(path.resolve()), path.read_bytes()).load()
        else:
            _make_importable(folder.resolve())
            module = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise SpecError(f"{place} cannot be loaded: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        own = [key for key, each in vars(module).items() if _is_plugin(each) and each.__module__ == module.__name__]
        raise SpecError(f"{place} has no {name}; its models are: {', '.join(own) or 'none'}")
    return _checked(getattr(module, name), f"{place}:{name}")


def _is_plugin(candidate: object) -> TypeGuard[type[RiskModel | Filter]]:
    return isinstance(candidate, type) and issubclass(candidate, RiskModel | Filter)


def _checked(candidate: object, name: str) -> type[RiskModel | Filter]:
    if not _is_plugin(candidate):
        raise SpecError(f"{name} is not a subclass of strategies.RiskModel or strategies.Filter")
    if "fit" in candidate.__abstractmethods__:
        raise SpecError(f"{name} has no method fit(self, returns)")
    if "volatility" in candidate.__abstractmethods__:
        raise SpecError(f"{name} has no method volatility(self, returns)")
    return candidate
