import sys

from helpers import ROOT, shell


def test_a_wheel_adapts_aligns_and_learns_without_the_checkout_k2_or_torch(tiny_model, asterisk):
    done = shell(ROOT / "tests/check_install.sh", "adapt", tiny_model, asterisk, sys.executable)
    last = done.stdout.splitlines()[-1]
    assert "pronvar[adapt]" in last and "pronvar[align]" in last
