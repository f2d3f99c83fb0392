import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    # Most examples are seeds, which take minutes to shrink and become no simpler.
    phases=[Phase.explicit, Phase.generate],
    report_multiple_bugs=False,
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


SLOW_FILES = {
    *("test_notebooks.py", "test_report.py", "test_sweep_cluster.py", "test_bench.py"),
    *("test_training.py", "test_compiled.py", "test_simulator.py", "test_checked_mode.py"),
    *("test_large_fleets.py", "test_levers.py", "test_service_rules.py", "test_option_pairs.py"),
    *("test_sweep_on_gpus.py", "test_tampering.py", "test_agency_days.py"),
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slow files go first, so that no worker is left alone with one at the end."""
    for item in items:
        if item.path.name in SLOW_FILES:
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.name not in SLOW_FILES)


def pytest_make_parametrize_id(val, argname):
    # Packed bytes hold the time of packing, and parallel workers must agree on every test's name.
    return argname if isinstance(val, bytes) else None
