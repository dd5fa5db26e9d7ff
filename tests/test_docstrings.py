"""Every public object explains itself, and its example runs as it would at a new prompt."""

import doctest
import inspect
import re
from functools import cache
from importlib import import_module

import pytest

import backtest

MODULES = [import_module(name) for name in ("strategies", "backtest", "backtest.evaluation", "backtest.report")]
PUBLIC = {name: getattr(each, name) for each in MODULES for name in each.__all__ if callable(getattr(each, name))}
PUBLIC |= {f"Result.{name}": getattr(backtest.Result, name) for name in ("at_horizon", "plot", "save")}
SAMPLE = cache(backtest.sample_returns)


def described(text):
    """The names that head the entries of the sections Parameters and Attributes."""
    return {name for heads in re.findall(r"^([\w*, ]+) : ", text, re.MULTILINE) for name in re.findall(r"\w+", heads)}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_described(name):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    takes = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing).parameters
    wanted = {each for each in takes if not each.startswith("_")} - {"self", "args", "kwargs", "grounds"}
    assert wanted <= described(text)
    if inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None:
        assert "\nReturns\n-------\n" in text
    for source in filter(None, text.partition("References\n----------\n")[2].split("Examples\n")[0].split("\n\n")):
        assert re.search(r"\((19|20)\d\d\)", source)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(backtest, "sample_returns", SAMPLE, raising=False)
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, None)
    assert any(each.want for each in test.examples)
    assert not any(each.options for each in test.examples)  # such as SKIP
    assert doctest.DocTestRunner().run(test).failed == 0
