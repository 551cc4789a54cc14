import inspect
from dataclasses import fields

import pytest

import xtune
from tuner.config.flags import Flags


@pytest.mark.parametrize("name", xtune.__all__)
def test_every_public_name_describes_its_parameters_and_has_an_example(name):
    public = getattr(xtune, name)
    parameters = inspect.signature(public).parameters if inspect.isfunction(public) else ()
    assert [each for each in parameters if f"{each}: " not in public.__doc__] == []
    assert ">>> " in public.__doc__


def test_tune_has_a_keyword_for_every_flag():
    assert {each.name for each in fields(Flags) if each.metadata} <= set(inspect.signature(xtune.tune).parameters)
