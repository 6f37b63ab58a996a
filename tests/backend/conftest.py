import pytest

from puresample.runtime.devices import select_variant


@pytest.fixture(autouse=True, scope="session")
def variant():
    return select_variant("cpu")
