"""Users' own model code: find it, and carry it to workers that share no disk."""

import ast
import importlib.abc
import importlib.util
import pickle
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

import cloudpickle

from backtest.errors import InputError
from strategies.contract import RiskModel, parts_of
from strategies.text.plugins import LOADED_FILES, PluginFile

_OURS = ("strategies", "backtest")


def _is_ours(kind: type) -> bool:
    return kind.__module__.split(".")[0] in (*_OURS, "abc", "builtins", "typing")


def _user_classes(model: RiskModel) -> list[type]:
    return [kind for part in parts_of(model) for kind in type(part).__mro__ if not _is_ours(kind)]


def _is_installed(path: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(path).is_relative_to(home) for home in homes)


def home_of(model: RiskModel) -> Path | None:
    """The folder from which the model's text finds its first class of a user's own, unless that is installed."""
    for part in parts_of(model):
        place = vars(part).get("_named_as", f"{type(part).__module__}:").rpartition(":")[0].strip("\"'")
        is_file = place.endswith(".py")
        file = getattr(sys.modules.get(type(part).__module__ if is_file else place), "__file__", None)
        if _is_ours(type(part)) or not file or _is_installed(file) or place == "__main__":
            continue
        steps = Path(place).parts if is_file else [*place.split("."), *["."] * file.endswith("__init__.py")]
        if not Path(place).expanduser().is_absolute() and ".." not in steps and len(steps) <= len(Path(file).parents):
            return Path(file).parents[len(steps) - 1]
    return None


def _file_of(name: str) -> PluginFile | None:
    """A module's source, found without running it."""
    if name in LOADED_FILES:
        return LOADED_FILES[name]
    path = getattr(sys.modules.get(name), "__file__", None)
    if name not in sys.modules:
        parent = _file_of(name.rpartition(".")[0]) if "." in name else None
        if "." in name and not (parent and parent.path.endswith("__init__.py")):
            return None
        found = PathFinder.find_spec(name.rpartition(".")[2], [str(Path(parent.path).parent)] if parent else None)
        path = found.origin if found else None
    return PluginFile(path, Path(path).read_bytes()) if path and path.endswith(".py") and Path(path).is_file() else None


def _imported_by(name: str, file: PluginFile) -> Iterator[str]:
    package = name if file.path.endswith("__init__.py") else name.rpartition(".")[0]
    yield package
    try:
        nodes = list(ast.walk(ast.parse(file.source)))
    except SyntaxError:  # edited since it was imported, which the workers then find
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))


def _sources(model: RiskModel) -> dict[str, PluginFile]:
    """The modules that define a user's classes, and the user's own modules that those import."""
    roots = {kind.__module__ for kind in _user_classes(model)}
    families = {root.split(".")[0] for root in roots}
    found: dict[str, PluginFile] = {}
    waiting, seen = list(roots), set()
    while waiting:
        name = waiting.pop()
        if not name or name in seen or name.split(".")[0] in _OURS:
            continue
        seen.add(name)
        file = _file_of(name)
        if file and (name.split(".")[0] in families or not _is_installed(file.path)):
            found[name] = file
            waiting += _imported_by(name, file)
    return found


@dataclass(frozen=True)
class ModelBundle:
    """Models as bytes, with the source files that they need."""

    pickled: bytes
    files: tuple[tuple[str, PluginFile], ...]
    search_path: tuple[str, ...]
    # Workers outlive a run. They load its files anew, since a file may read other things as it is imported.
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def of(cls, models: list[RiskModel]) -> "ModelBundle":
        for model in models:
            try:
                cloudpickle.dumps(model)
            except Exception as error:
                raise InputError(
                    f"model {model.label} cannot be sent to workers ({error}); make what cannot be pickled "
                    "inside fit, or use --jobs 1"
                ) from error
        files = {name: file for model in models for name, file in _sources(model).items() if name != "__main__"}
        return cls(cloudpickle.dumps(models), tuple(sorted(files.items(), key=lambda pair: pair[0])), tuple(sys.path))


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Imports a bundle's files from memory."""

    def __init__(self) -> None:
        self.files: dict[str, PluginFile] = {}
        self.loaded: set[str] = set()

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in self.files:
            return ModuleSpec(name, self, is_package=self.files[name].path.endswith("__init__.py"))
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = self.files[module.__name__]
        self.loaded.add(module.__name__)
        module.__file__ = file.path
        if hasattr(module, "__path__"):
            module.__path__ = [str(Path(file.path).parent)]
        exec(compile(file.source, file.path, "exec"), vars(module))


_SHIPPED = _Shipped()


class NotOnWorker(Exception):
    """A worker does not have the models that it was sent: it cannot build them, or they give other forecasts."""


@lru_cache(maxsize=1)
def unpack(bundle: ModelBundle) -> list[RiskModel]:
    """The models, on a worker."""
    files = {name: file for name, file in bundle.files if not _is_installed(file.path)}
    for name in _SHIPPED.loaded:
        sys.modules.pop(name, None)
    _SHIPPED.files, _SHIPPED.loaded = files, set()
    if _SHIPPED not in sys.meta_path:
        sys.meta_path.insert(0, _SHIPPED)
    sys.path += [each for each in bundle.search_path if each not in sys.path and not _is_installed(each)]
    try:
        return pickle.loads(bundle.pickled)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        raise NotOnWorker(f"they cannot load the models: {type(error).__name__}: {error}") from None
