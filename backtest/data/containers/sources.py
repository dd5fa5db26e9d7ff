"""Paths, folders, archives and standard input, to the bytes of each table in them."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import IO, Literal

from backtest.conventions import as_several
from backtest.data.options import MAX_BYTES, MAX_FILES, MAX_PACKING
from backtest.errors import InputError

Paths = str | Path | Iterable[str | Path]
Format = Literal["text", "workbook", "parquet", "stata", "json"]

_ENDING = re.compile(
    r"(\.(csv|tsv|txt|dat|prn|xlsx|xlsm|xlsb|xls|ods|parquet|pq|json|jsonl|ndjson|dta|gz|bz2|xz|zip))+$", re.IGNORECASE
)
_FIRST_BYTES: dict[Format, bytes] = {
    "parquet": rb"PAR1",
    "workbook": rb"\xd0\xcf\x11\xe0|\x09[\x00\x02\x04\x08][\x04-\x10]\x00",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "json": rb'(\xef\xbb\xbf|\xff\xfe)?[\s\0]*(\{[\s\0]*["}]|\[[\s\0]*[\[{\]])',
}
_STREAMS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BROKEN = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError, NotImplementedError)
_MOST_NESTED = 3


@dataclass(frozen=True)
class Source:
    name: str  # for messages
    stem: str  # the asset's name, if the table has none
    content: bytes
    format: Format
    is_named: bool = True  # by the user, and not just found in a folder or an archive


def sources(
    paths: Paths, inputs: list[dict[str, str]], notes: list[str], faults: list[InputError] | None = None
) -> Iterator[Source]:
    """The tables in these paths. Each file's hash is added to `inputs`. With `faults`, a bad file is put there."""
    if not isinstance(paths, str | Iterable | Path) or hasattr(paths, "iloc") or hasattr(paths, "read"):
        raise InputError(f"expected the path of a file or folder, not {type(paths).__name__}")
    listed: list[str | Path] = as_several(paths)
    if not listed:
        raise InputError("no data file is given")
    for given in listed:
        for path in _files(given, notes):
            name, found = "standard input" if path == "-" else str(path), []
            is_named = path == "-" or not Path(given).expanduser().is_dir()
            with collected(None if is_named else faults):
                content = _read(path, name)
                inputs.append({"file": name, "sha256": hashlib.sha256(content).hexdigest()})
                found = _unpack(name, "data" if path == "-" else Path(path).name, content, len(content), notes)
            yield from (each if is_named else replace(each, is_named=False) for each in found)


@contextmanager
def collected(faults: list[InputError] | None) -> Iterator[None]:
    """Go on past bad input, if there is a list to put it in."""
    try:
        yield
    except InputError as error:
        if faults is None:
            raise
        faults.append(error)


def _is_table(path: PurePath) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts if part not in (".", ".."))
    return bool(_ENDING.search(path.name)) and not hidden and not re.match(r"readme|licen[cs]e", path.name, re.I)


def _keep_tables(names: list[PurePath], where: str, notes: list[str]) -> list[PurePath]:
    tables = [name for name in names if _is_table(name)]
    others = [name.name for name in names if not _is_table(name) and not name.name.startswith(".")]
    if not tables:
        raise InputError(f"{where} holds no CSV, text, Excel, Parquet, JSON or Stata file")
    if len(tables) > MAX_FILES:
        raise InputError(f"{where} holds {len(tables):,} files, and the limit is {MAX_FILES:,}; split it")
    if others:
        notes.append(f"{where}: not read, as they are no data files: {', '.join(others[:5])}")
    return tables


def _files(given: str | Path, notes: list[str]) -> list[str | Path]:
    if not isinstance(given, str | Path):
        raise InputError(f"expected the path of a file or folder, not {type(given).__name__}")
    if given == "-":
        return [given]
    if str(given).startswith(("http://", "https://")):
        raise InputError(f"{given}: Tailwalk downloads nothing; save the file, and give its path")
    path = Path(given).expanduser()
    if not path.is_dir():
        return [path]
    inside = sorted(path.iterdir())
    if folders := [each.name for each in inside if each.is_dir() and not each.name.startswith(".")]:
        notes.append(f"{path}: its folders are not read: {', '.join(folders[:5])}")
    names = [PurePath(each.name) for each in inside if each.is_file()]
    return [path / name for name in _keep_tables(names, str(path), notes)]


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is beyond the size limit ({MAX_BYTES // 2**30} GB unpacked, and {MAX_PACKING} times its packed "
        "size); split it into several files"
    )


def _allowance(packed: int) -> int:
    return min(MAX_BYTES, max(64 * 2**20, MAX_PACKING * packed))


def _drain(stream: IO[bytes] | io.BufferedIOBase, name: str, most: int) -> bytes:
    content = io.BytesIO()
    while block := stream.read(2**24):
        if content.tell() + len(block) > most:
            raise _too_large(name)
        content.write(block)
    return content.getvalue()


def _read(path: str | Path, name: str) -> bytes:
    try:
        if path == "-":
            return _drain(sys.stdin.buffer, name, MAX_BYTES)
        if Path(path).stat().st_size > MAX_BYTES:
            raise _too_large(name)
        with open(path, "rb") as file:
            return _drain(file, name, MAX_BYTES)
    except FileNotFoundError:
        raise InputError(f"{name}: there is no such file or folder") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}") from None


def _unpack(name: str, filename: str, content: bytes, packed: int, notes: list[str], depth: int = 0) -> list[Source]:
    """What a file is follows from its first bytes, whatever it is called."""
    stem = _ENDING.sub("", filename) or filename
    opener = next((each for magic, each in _STREAMS.items() if content.startswith(magic)), None)
    if not opener and not content.startswith(b"PK\x03\x04"):
        matching = [each for each, pattern in _FIRST_BYTES.items() if re.match(pattern, content[:1000])]
        return [Source(name, stem, content, matching[0] if matching else "text")]
    if depth >= _MOST_NESTED:
        raise InputError(f"{name} is an archive within archives; unpack it first")
    try:
        if opener:
            inner = _drain(opener(io.BytesIO(content)), name, _allowance(packed))
            return _unpack(name, filename, inner, packed, notes, depth + 1)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {PurePath(each.filename): each for each in archive.infolist() if not each.is_dir()}
            if sum(each.file_size for each in members.values()) > _allowance(packed):
                raise _too_large(name)
            if {PurePath("[Content_Types].xml"), PurePath("content.xml")} & set(members):
                return [Source(name, stem, content, "workbook")]
            found: list[Source] = []
            room = _allowance(packed)  # packed files inside share it
            for member in list(members) if len(members) == 1 else _keep_tables(sorted(members), name, notes):
                inside = _unpack(
                    f"{name}: {member}", member.name, archive.read(members[member]), packed, notes, depth + 1
                )
                room -= sum(len(each.content) for each in inside)
                if room < 0:
                    raise _too_large(name)
                found += [replace(each, is_named=len(members) == 1) for each in inside]
            return found
    except _BROKEN as error:
        raise InputError(f"{name} cannot be unpacked ({error}); it may be cut short or locked by a password") from None
