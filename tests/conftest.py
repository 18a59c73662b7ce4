import os
from pathlib import Path

import checkout
import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def sample():
    """The folder of the Indian Pines sample."""
    return checkout.ROOT / "resources" / "sample"


@pytest.fixture(scope="session")
def data():
    """The folder of real scenes that are not in the repository."""
    folder = os.environ.get("SPECTRALSPATIAL_DATA", "")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    return stop("SPECTRALSPATIAL_DATA does not name the folder of real scenes")


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """A small scene on disk, shared by all tests: do not change its files."""
    from toy import make_toy

    return make_toy(tmp_path_factory.mktemp("toy"))
