"""What a user can say about a file, and how large one may be."""

from dataclasses import asdict, dataclass
from typing import Literal, get_args

from backtest.conventions import Json
from backtest.errors import InputError, not_among

Kind = Literal["prices", "returns", "log-returns", "levels", "values", "log-values"]
KINDS = get_args(Kind)
NAMES_OR_PLACES = ("column", "sheet", "asset_column", "date_column", "table")

MAX_BYTES = 4 * 2**30  # of a file, unpacked
MAX_PACKING = 250  # unpacked bytes for each packed one, once past 64 MB; market data reaches about 20
MAX_COLUMNS = 100_000
MAX_CELLS = 500_000_000
MAX_FILES = 50_000


@dataclass(frozen=True)
class ReadOptions:
    assets: tuple[str, ...] = ()
    column: str | None = None
    kind: str | None = None
    percent: bool = False
    drop_zeros: bool = False
    sheet: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    asset_column: str | None = None
    date_column: str | None = None
    table: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise InputError(f"--kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be . or , and not {self.decimal!r}")
        if self.date_format not in (None, "dmy", "mdy", "ymd", "roc") and "%" not in str(self.date_format):
            raise InputError(
                f"--date-format must be dmy, mdy, ymd, roc or a pattern such as %d.%m.%Y, not {self.date_format!r}"
            )
        if self.percent and self.kind == "prices":
            raise InputError("--percent is for returns; prices need no unit")
        if self.percent and self.kind == "levels":
            raise InputError("--percent is for returns; the changes of levels stay in their own units")
        try:
            b"test".decode(self.encoding or "utf-8", "ignore")
        except LookupError:
            raise InputError(f"--encoding {self.encoding} is unknown; try utf-8, cp1252, gbk or shift_jis") from None

    def given(self) -> Json:
        return {key: list(value) if key == "assets" else value for key, value in asdict(self).items() if value}


def wanted_names(names: list[str], asked: tuple[str, ...], must_exist: bool = False) -> list[str]:
    """A name that matches exactly beats one that differs in case."""
    for name in asked if must_exist else ():
        if not wanted_names(names, (name,)):
            raise not_among("asset", name, names, "the data")
    loose = {name.casefold() for name in asked if name not in names}
    return [name for name in names if not asked or name in asked or name.casefold() in loose]
