"""`tailwalk models`."""

from backtest.cli.console import say, show_table


def models() -> None:
    """List the models and filters, with their options."""
    from backtest.api.models import models as listed
    from backtest.api.run import DEFAULT_MODELS

    for kind, rows in listed().groupby("kind", sort=False):
        show_table([kind, "options", "what it is"], rows[["name", "options", "description"]].to_numpy(), words=3)
        say()
    say("A model is written [filter[(options)]+]model[(options)][@window], as in arma-garch+student-t(df=4)@1000.")
    say("Naming a parameter pins it; the rest are estimated. Your own: my_models.py:Class, or package.module:Class.")
    say(f"Without --model, `run` takes {', '.join(DEFAULT_MODELS)}.")
