import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=5, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def reference_data():
    """Real and independently simulated files, which the project does not hold."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RGBEVAL_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set RGBEVAL_REFERENCE_DATA")
    return folder
