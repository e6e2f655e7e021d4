"""A program that was written against a release keeps working: nothing released is taken away."""

import pytest

from support import interface


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("export", interface.exports),
        ("script", interface.entry_points),
        ("flag", interface.flags),
        ("json", interface.json_keys),
    ],
)
def test_every_released_name_is_still_there(kind, lines, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert interface.released(kind) - set(lines()) == set()


def test_no_released_call_needs_a_new_argument():
    today = {
        name: set(needed) for _, name, *needed in map(str.split, interface.required_arguments())
    }
    for _, name, *needed in map(str.split, interface.released("requires")):
        assert today[name] <= set(needed), name
