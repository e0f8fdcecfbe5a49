import pytest

import mimoselect as ms

QUICK_SEEDS = 3


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out slow tests, and all but the first seeds")
    parser.addoption("--release", action="store_true", help="run only the tests that are marked `release`")


def pytest_collection_modifyitems(config, items):
    def is_quick(item):
        seed = item.callspec.params.get("seed", 0) if hasattr(item, "callspec") else 0
        return seed < QUICK_SEEDS and not item.get_closest_marker("slow")

    releasing = config.getoption("release", default=False)
    items[:] = [item for item in items if bool(item.get_closest_marker("release")) == releasing]
    if config.getoption("quick", default=False):
        items[:] = filter(is_quick, items)


@pytest.fixture
def paper():
    return ms.load_scenario("paper-5x5")


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name, and returns the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
