"""Users' own model code: find it, tell when it has changed, and carry it to workers that share no disk."""

import ast
import dis
import hashlib
import importlib.abc
import importlib.util
import inspect
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import joblib
import numpy as np

from backtest.errors import InputError
from strategies.contract import RiskModel, parts_of
from strategies.plugins import LOADED_FILES, PluginFile

_OURS = ("strategies", "backtest")
_SETTINGS = (int, float, str, tuple, list, dict, np.ndarray, np.generic)


def _is_ours(kind: type) -> bool:
    return kind.__module__.split(".")[0] in (*_OURS, "abc", "builtins", "typing")


def _user_classes(model: RiskModel) -> list[type]:
    return [kind for part in parts_of(model) for kind in type(part).__mro__ if not _is_ours(kind)]


def _is_installed(path: str) -> bool:
    homes = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return any(Path(path).is_relative_to(home) for home in homes)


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
    except SyntaxError:  # edited since it was imported; its hash has changed in any case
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


@cache
def _own_code() -> str:
    """A hash of the code that makes forecasts. A version number would miss a correction between releases."""
    folder = Path(inspect.getfile(RiskModel)).parent
    paths = [*sorted(folder.rglob("*.py")), *sorted(folder.rglob("*.npz")), Path(__file__).with_name("walk.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def fingerprint(model: RiskModel) -> str:
    """Changes whenever the model's options or code do."""
    sources = _sources(model)
    evidence = [_own_code().encode(), model.label.encode(), *sorted(file.source for file in sources.values())]
    for kind in _user_classes(model):
        if kind.__module__ not in LOADED_FILES:
            # The file may be newer than the class in memory, and a notebook has no file.
            methods = [each.__code__ for each in vars(kind).values() if inspect.isfunction(each)]
            evidence += [_code_text(code).encode() for code in methods]
        evidence += [text.encode() for text in _settings_read_by(kind)]
        if kind.__module__ not in sources:
            evidence.append(_pickled(kind))
    for part in parts_of(model):
        if not _is_ours(type(part)):
            own = {k: v for k, v in vars(part).items() if k not in ("label", "_given") and not list(parts_of(v))}
            try:
                evidence.append(str(joblib.hash(own)).encode())
            except Exception:
                evidence.append(_pickled(own))
    return hashlib.sha256(b"\0".join(evidence)).hexdigest()[:24]


def _settings_read_by(kind: type) -> Iterator[str]:
    """Class attributes, and the globals and closures that its code reads: a script may set them between runs."""
    waiting, seen = [(name, each) for name, each in vars(kind).items() if not name.startswith("__")], set()
    while waiting:
        name, value = waiting.pop()
        value = getattr(value, "__func__", value)
        if inspect.isfunction(value):
            if value not in seen and value.__module__ == kind.__module__:
                seen.add(value)
                waiting += _read_by(value)
        elif isinstance(value, _SETTINGS):
            with suppress(Exception):
                yield f"{name} {joblib.hash(value)}"


def _read_by(function: Any) -> list[tuple[str, Any]]:
    """What the function itself writes to is a log or a cache, and is left out."""
    codes = [function.__code__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
    steps = [step for code in codes for step in dis.get_instructions(code)]
    known = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            known[name] = cell.cell_contents
    read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")}
    read -= {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    fills = any(step.opname == "STORE_SUBSCR" or step.argval in ("append", "add", "setdefault") for step in steps)
    found = [(name, known[name]) for name in sorted(read & known.keys())]
    return [(name, value) for name, value in found if not (fills and isinstance(value, list | dict))]


def _code_text(code: Any) -> str:
    if inspect.iscode(code):
        return repr((code.co_code, code.co_names, [_code_text(each) for each in code.co_consts]))
    return repr(sorted(map(repr, code))) if isinstance(code, frozenset) else repr(code)


def _pickled(value: Any) -> bytes:
    try:
        return cloudpickle.dumps(value)
    except Exception:
        return repr(value).encode()


@dataclass(frozen=True)
class Parcel:
    """Models as bytes, with the source files that they need."""

    pickled: bytes
    files: tuple[tuple[str, PluginFile], ...]
    search_path: tuple[str, ...]

    @classmethod
    def of(cls, models: list[RiskModel]) -> "Parcel":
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
    """Imports a parcel's files from memory."""

    def __init__(self) -> None:
        self.files: dict[str, PluginFile] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in self.files:
            return ModuleSpec(name, self, is_package=self.files[name].path.endswith("__init__.py"))
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = self.files[module.__name__]
        module.__file__ = file.path
        if hasattr(module, "__path__"):
            module.__path__ = [str(Path(file.path).parent)]
        exec(compile(file.source, file.path, "exec"), vars(module))


_SHIPPED = _Shipped()


@lru_cache(maxsize=1)
def unpack(parcel: Parcel) -> list[RiskModel]:
    """The models, on a worker. A long-lived worker forgets the earlier version of a file that has changed."""
    files = {name: file for name, file in parcel.files if not _is_installed(file.path)}
    if any(_SHIPPED.files.get(name, file) != file for name, file in files.items()):
        for name in [*_SHIPPED.files, *files]:
            sys.modules.pop(name, None)
    _SHIPPED.files |= files
    if _SHIPPED not in sys.meta_path:
        sys.meta_path.insert(0, _SHIPPED)
    sys.path += [each for each in parcel.search_path if each not in sys.path and not _is_installed(each)]
    return pickle.loads(parcel.pickled)
