import tomllib

import pytest
import tomli_w

from hopline import InputError
from hopline.formats.text.toml import read_toml
from hopline.settings.inputs import InputOptions

CLEAN = '# Köln\nnetwork = "a b"\nmax_wait = 240\n'


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" =", "\xa0="),
        f"```toml\n{CLEAN}```\n",
    ],
)
def test_saved_forms(write, content):
    assert read_toml(write("run.toml", content)) == {"network": "a b", "max_wait": 240}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('\nnetwork = "C:\\Users\\me"', "line 2.*single quotes"),
        ("network = \u201ca\u201d\n", "straight quotes"),
        ("max_wait = 4min\n", "needs quotes"),
        ("detour = 0,4\n", "decimal point"),
        ("rebalance = True\n", "lower case"),
        ('network = "Köln"'.encode("cp1252"), "'network'.*save as UTF-8"),
    ],
)
def test_mistakes_are_explained(write, content, message):
    with pytest.raises(InputError, match=f"run.toml.*{message}"):
        read_toml(write("run.toml", content))


def test_input_settings_survive_a_round_trip(write):
    text = 'start = 2024-01-31T08:00:00\nend = 3600\ncrop = "1,2,3,4"\ncrs = 32618\n'
    options = InputOptions.checked(read_toml(write("a.toml", text + '[units]\nlength_m = "km"')))
    assert (options.start, options.crop) == ("2024-01-31T08:00:00", (1, 2, 3, 4))
    assert (options.crs, options.units) == ("EPSG:32618", {"length": "km"})
    saved = tomli_w.dumps(options.model_dump(exclude_none=True))
    assert InputOptions.checked(tomllib.loads(saved)) == options


@pytest.mark.parametrize(
    "values",
    [
        {"crop": "3,2,1,4"},
        {"crop": [1, 2]},
        {"columns": "colour=a"},
        {"units": "length=furlong"},
        {"crs": "nowhere"},
        {"timezone": "Mars/Olympus"},
        {"encoding": "hex"},
        {"sample": 2.5},
    ],
)
def test_a_bad_setting_is_named(values):
    with pytest.raises(InputError, match=f"setting '{next(iter(values))}'"):
        InputOptions.checked(values)
