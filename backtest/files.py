"""Write files so that a crash leaves no half of one, and users' text stays text."""

import errno
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from backtest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def user_folder(given: str | Path) -> Path:
    """A leading ~ is the home folder, as it is for input files, unless there is already a folder of that very name."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(f'a folder is given by its path, such as "out/run", and not as {given!r:.40}')
    path = Path(given)
    if not str(path).startswith("~"):
        return path
    return path.absolute() if path.exists() else Path(os.path.expanduser(path))


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A temporary path that becomes `path` when the block ends well. Parquet readers skip its leading dot."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Have a file's content, or a folder's list of names, reach the disk, so that a power cut cannot undo it."""
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    except PermissionError:  # Windows opens no folder, and journals their names itself
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives cannot sync
            raise
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    with atomically(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
        sync(temporary)


def _as_text(cell: object) -> object:
    """A leading apostrophe stops a spreadsheet from running `=1+1` as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    safe, texts = table.copy(deep=False), list(map(str, table.columns))
    for column, dtype in table.dtypes.items():
        cells = {cell: _as_text(cell) for cell in table[column].unique()} if dtype.kind == "O" else {}
        texts += map(str, cells)
        if any(written is not cell for cell, written in cells.items()):
            safe[column] = table[column].map(cells)
    # Excel takes a file for UTF-8 only if it has a byte order mark. Plain ASCII needs none, and gets none.
    encoding = "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"
    with atomically(path) as temporary, temporary.open("w", encoding=encoding, newline="") as file:
        safe.rename(columns=_as_text).to_csv(file, index=False, lineterminator="\n")
