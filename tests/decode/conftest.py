import pytest

from pronvar.switches import OWN_SEARCH


@pytest.fixture(autouse=True, params=["k2", "own search"])
def engine(request, monkeypatch):
    """Both searches must pass every test here, most of which check against brute force."""
    if request.param != "k2":
        monkeypatch.setenv(OWN_SEARCH, "true")
