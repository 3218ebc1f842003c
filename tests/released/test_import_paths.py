"""Modules of version 1 that have moved can still be imported."""

import sys
from importlib import import_module

import pytest

import rgbeval
from rgbeval._moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_what_the_new_one_holds(old):
    module, new = (import_module(f"rgbeval.{name}") for name in (old, MOVED[old].split()[0]))
    for name, own in vars(new).items():
        # A module inside a package that has moved has an old path, and a case, of its own.
        if not name.startswith("_") and f"{old}.{name}" not in sys.modules:
            assert getattr(module, name) is own


@pytest.mark.parametrize(
    ("old", "name"),
    [
        ("engine.algorithms.base", "Algorithm"),
        ("engine.algorithms.image", "ImageAlgorithm"),
        ("engine.tile_plans", "LinearPlan"),
        ("engine.tiles", "Tile"),
        ("engine.scales", "Scales"),
    ],
)
def test_the_classes_that_the_manual_named(old, name):
    assert getattr(import_module(f"rgbeval.{old}"), name) is getattr(rgbeval, name)
