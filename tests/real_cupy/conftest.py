"""The tests here run under the real CuPy: pytest --rig -m slow tests/real_cupy"""

import pytest


@pytest.fixture(autouse=True)
def driver(request):
    if not request.config.getoption("--rig"):
        pytest.skip("needs --rig")
    from ..rig import driver

    yield driver
    driver.skipped.clear()


@pytest.fixture
def cp(driver):
    import cupy

    return cupy
