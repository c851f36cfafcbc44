import os
from pathlib import Path

import pytest
from commands import run_python


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """One cache for all the tests and their workers, and never the user's own."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SDEC_CACHE_DIR", os.environ.get("SDEC_TEST_CACHE", str(shared / "kernels")))
        patch.setenv("MPLBACKEND", "Agg")
        yield


@pytest.fixture
def cli(tmp_path):
    """Runs `sdec` in an empty folder, and checks its exit status and that it shows no traceback."""

    def run(*arguments, status=0, **environment):
        done = run_python(["-m", "sdec", *arguments], tmp_path, **environment)
        assert "Traceback" not in done.stderr
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def reference():
    if not os.environ.get("SDEC_REFERENCE_DATA"):
        pytest.skip("SDEC_REFERENCE_DATA does not name a folder of outside reference data")
    return Path(os.environ["SDEC_REFERENCE_DATA"])
