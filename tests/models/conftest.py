import pytest

from hopline.models import train
from support.reach import CITY, QUICK


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """The folder of a small model of the test city, trained for real."""
    pytest.importorskip("tensorflow")
    folder = tmp_path_factory.mktemp("trained") / "model"
    train(out=folder, network=CITY.network, **QUICK)
    return folder
