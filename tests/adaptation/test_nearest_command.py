import pytest

from pronvar.adaptation.nearest_command import NearestCommand

COMMANDS = "dim the light bulb", "turn on the fan", "turn off the fan", "one", "two", "one to"


@pytest.mark.parametrize(
    ("heard", "command"),
    [
        ("dim the lightbulb", "dim the light bulb"),
        ("tim the light ball", "dim the light bulb"),
        ("turn off the fan", "turn off the fan"),
        ("turn of the fan", None),  # as near to two commands
        ("one two", None),  # two commands in a row
        ("what time is it", None),
        ("", None),
    ],
)
def test_only_a_clearly_nearest_command_is_taken(heard, command):
    nearest = NearestCommand(tuple(text.split()) for text in COMMANDS)
    assert nearest(tuple(heard.split())) == (command and tuple(command.split()))
