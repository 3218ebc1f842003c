"""Every public name has an example, and the example runs."""

import doctest
import shutil

import numpy as np
import pytest

import rgbeval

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
