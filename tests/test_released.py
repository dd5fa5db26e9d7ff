"""Every name, argument, flag and column of the last release is still there."""

import json
from pathlib import Path

import pytest

from tests.surface import surface

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
# All that the reader's `**options` took, which its signature now names.
OPTIONS = {"column", "kind", "percent", "drop_zeros", "sheet", "date_format", "decimal", "encoding"}


@pytest.fixture(scope="module")
def today():
    return surface()


def test_names_arguments_and_defaults(today):
    for name, then in RELEASED["names"].items():
        now = today["names"][name]
        assert set(then["members"]) <= set(now["members"]), name
        named = {each[0] for each in now["arguments"]}
        for each in then["arguments"]:
            assert each in now["arguments"] or (each[:2] == ["options", "VAR_KEYWORD"] and named >= OPTIONS), name
        by_place = [[each for each in own["arguments"] if each[1].startswith("POSITIONAL")] for own in (then, now)]
        assert by_place[1][: len(by_place[0])] == by_place[0], name
        added = [each for each in now["arguments"] if each not in then["arguments"]]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


@pytest.mark.parametrize("part", ["flags", "columns"])
def test_flags_and_columns(today, part):
    for name, then in RELEASED[part].items():
        assert set(then) <= set(today[part][name]), name
