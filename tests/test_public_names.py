"""Every name, argument and option that an earlier release made public is still there."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

from tests.support.command import cdna

RELEASES = [json.loads(p.read_text()) for p in Path(__file__).parent.glob("stored/public-*.json")]


def listed(kind):
    return [entry for release in RELEASES for entry in release[kind].items()]


@pytest.mark.parametrize(("command", "options"), listed("options"))
def test_a_command_keeps_its_options(command, options):
    shown = re.findall(r"--[a-z-]+", cdna(*command.split()[1:], "--help").out)
    assert set(options.split()) <= set(shown)


@pytest.mark.parametrize(("name", "arguments"), listed("arguments"))
def test_a_function_keeps_its_arguments_in_their_order(name, arguments):
    taken = iter(inspect.signature(pkgutil.resolve_name(name)).parameters)
    assert [argument for argument in arguments.split() if argument not in taken] == []


@pytest.mark.parametrize(("name", "attributes"), listed("attributes"))
def test_a_module_or_class_keeps_its_attributes(name, attributes):
    owner = pkgutil.resolve_name(name)
    present = {*dir(owner), *getattr(owner, "__all__", ()), *getattr(owner, "__annotations__", ())}
    assert set(attributes.split()) <= present
