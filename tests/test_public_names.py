"""Every public name has an example that runs, and every function a whole specification."""

import doctest
import inspect
import shutil

import numpy as np
import pytest

import rgbeval
from _ext.docstrings import arguments

# The examples take this for granted. The manual's page on Python has the same.
SCENARIO = {
    "instrument": {"name": "smap", "channels": ["h"]},
    "region": {"centre": [25, 38], "size_km": 150},
    "scenes": [{"kind": "sine"}],
    "targets": [{"grid": "EASE2_G9km"}],
    "algorithms": [{"name": "ids"}],
}


@pytest.mark.usefixtures("shortened")
@pytest.mark.parametrize("name", [name for name in rgbeval.__all__ if name != "__version__"])
def test_the_example_of_a_public_name_runs(name, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "example"))
    names = {"rgbeval": rgbeval, "np": np, "scenario": SCENARIO}
    test = doctest.DocTestParser().get_doctest(getattr(rgbeval, name).__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed


@pytest.mark.parametrize(
    "name", [name for name in rgbeval.__all__ if inspect.isfunction(getattr(rgbeval, name))]
)
def test_a_function_states_its_parameters_and_what_it_returns_and_raises(name):
    function = getattr(rgbeval, name)
    paragraphs = inspect.getdoc(function).split("\n\n")
    stated = [own for text in paragraphs for names in arguments(text) for own in names.split(", ")]
    assert sorted(stated) == sorted(inspect.signature(function).parameters)
    assert {"Returns", "Raises"} <= {text.split()[0] for text in paragraphs}
