"""One model's forecasts for a stretch of one asset's days: what a task computes and a resumed run reuses."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from backtest.files import atomically
from strategies.arrays import Array, Indices

OK = "ok"


@dataclass(frozen=True, eq=False)
class Piece:
    """The day is the last axis of every array. `var` and `es` have a row for each level."""

    days: Indices  # positions in the series; its length is the day after the data ends
    var: Array
    es: Array
    pit: Array
    failures: dict[int, str]  # by day
    params: dict[str, Array]

    def only(self, wanted: Indices) -> "Piece":
        """The `wanted` days that this piece has, once each and in order."""
        days, at, _ = np.intersect1d(self.days, wanted, return_indices=True)
        kept = set(days.tolist()) if self.failures else set()
        failures = {day: reason for day, reason in self.failures.items() if day in kept}
        params = {name: values[at] for name, values in self.params.items()}
        return Piece(days, self.var[:, at], self.es[:, at], self.pit[at], failures, params)


def join(pieces: list[Piece]) -> Piece:
    names = dict.fromkeys(name for piece in pieces for name in piece.params)
    return Piece(
        np.concatenate([piece.days for piece in pieces]),
        np.hstack([piece.var for piece in pieces]),
        np.hstack([piece.es for piece in pieces]),
        np.concatenate([piece.pit for piece in pieces]),
        {day: reason for piece in pieces for day, reason in piece.failures.items()},
        {
            name: np.concatenate([piece.params.get(name, np.full(len(piece.days), np.nan)) for piece in pieces])
            for name in names
        },
    )


def save_piece(piece: Piece, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    numbers = np.vstack([piece.var, piece.es, piece.pit, *piece.params.values()])
    with atomically(folder / f"{piece.days[0]}-{piece.days[-1] + 1}.npz") as temporary, temporary.open("wb") as file:
        np.savez(
            file,
            numbers=numbers,
            names=np.array(list(piece.params), str),
            failed=np.array(list(piece.failures), int),
            reasons=np.array(list(piece.failures.values()), str),
        )


def saved_pieces(folder: Path) -> list[Piece]:
    """The pieces in a folder. One that a power cut has damaged is dropped, and so computed again."""
    pieces = []
    for path in folder.glob("*.npz"):
        try:
            with path.open("rb") as file, np.load(file) as stored:
                numbers, names = stored["numbers"], stored["names"].tolist()
                failures = dict(zip(stored["failed"].tolist(), stored["reasons"].tolist(), strict=True))
        except (zipfile.BadZipFile, EOFError, ValueError, KeyError):
            path.unlink()
            continue
        levels = (len(numbers) - len(names) - 1) // 2
        var, es, pit, params = np.split(numbers, [levels, 2 * levels, 2 * levels + 1])
        days = np.arange(*map(int, path.stem.split("-")))
        pieces.append(Piece(days, var, es, pit[0], failures, dict(zip(names, params, strict=True))))
    return sorted(pieces, key=lambda piece: piece.days[0])
