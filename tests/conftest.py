import pytest
from hypothesis import settings

from tests.support.programs import Bench

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture
def bench(tmp_path):
    started = Bench(tmp_path)
    yield started
    started.close()


def pytest_collection_modifyitems(items):
    """The longest test goes first, or one worker would still be on it when the other has done."""
    items.sort(key=lambda item: not item.name.startswith("test_fifty_kills"))
