import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Before numpy loads. With a test process on each core, idle BLAS threads would spin in their way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# xarray hides a warning while it decodes a missing time. The filters belong to the whole process,
# so threads that decode at once restore each other's, and the warning would sometimes fail a test.
os.environ["DASK_SCHEDULER"] = "synchronous"

pytest_plugins = ["tests.manual"]

settings.register_profile("quick", max_examples=5, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure():
    """As in the command: imports and kernels make lasting objects, which need no searching."""
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_sessionfinish():
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data():
    """Real and independently simulated files, which the project does not hold."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RGBEVAL_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data: set RGBEVAL_REFERENCE_DATA")
    return folder


@pytest.fixture(scope="module")
def no_report():
    """For tests of run folders that do not look at the page, which takes seconds to draw."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rgbeval.report.run_folder.report_html", lambda results: "")
        yield


@pytest.fixture
def no_footprints(monkeypatch):
    """For studies whose effective footprints are not looked at: they can take half of the time."""
    monkeypatch.setattr("rgbeval.study.diagnostics.kernels", lambda *_: ())
