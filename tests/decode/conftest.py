import pytest

from pronvar.switches import NUMBA_SEARCH


@pytest.fixture(autouse=True, params=["k2", "numba"])
def engine(request, monkeypatch):
    """Both searches must pass every test here, most of which check against brute force."""
    if request.param != "k2":
        monkeypatch.setenv(NUMBA_SEARCH, "true")
