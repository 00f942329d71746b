import pytest

from pronvar.acoustic.backend import Backend


@pytest.fixture(params=["k2", "numba", "kaldi-decoder"])
def backend(request):
    """Each search must pass every test that searches. Most check against brute force."""
    return Backend(request.param)
