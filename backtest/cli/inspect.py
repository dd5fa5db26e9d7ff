"""`tailwalk inspect`."""

from backtest import formats as fmt
from backtest.cli import flags as f
from backtest.cli.console import say, show_json, show_table


@f.reads_files()
def inspect(
    data: f.Data,
    as_json: f.AsJson = False,
    **reading: object,
) -> None:
    """Show how files are read, and what is doubtful in them."""
    flags = f.given(locals())
    from backtest.data.read import describe, read_files

    found = read_files(data, f.take_read_options(flags), go_on=True)
    described = describe(found)
    if as_json:
        return show_json(described)
    rows = [
        [
            *(each[key] for key in ("asset", "column", "kind")),
            fmt.count(each["rows"]),
            *(fmt.text(each[key]) for key in ("first_date", "last_date")),
            *(fmt.NOTHING if each[key] is None else f"{each[key]:.8g}" for key in ("first", "last")),
        ]
        for each in described
    ]
    show_table(["asset", "column", "kind", "rows", "from", "to", "first", "last"], rows, words=3)
    general = [note for own in found.notes.values() for note in own]
    shared = set(general)
    own = [f"{each['asset']}: {note}" for each in described for note in each["notes"] if note not in shared]
    if general or own:
        say("\n" + "\n".join([*general, *own]))
