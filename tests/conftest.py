import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["HOPLINE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and conformance cases, which is not part of the project."""
    folder = Path(os.environ.get("HOPLINE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("the real data is absent; set HOPLINE_SHARED to its folder")
    return folder


def pytest_make_parametrize_id(val, argname):
    # Packed bytes hold the time of packing, and parallel workers must agree on every test's name.
    return argname if isinstance(val, bytes) else None
