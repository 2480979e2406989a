import re

from siftcast_stream.cli.options import FLAGS
from siftcast_stream.settings import load_settings
from tests.stream.settings.reference import PAGE, page


def test_the_manual_lists_every_setting_as_it_is():
    assert PAGE.read_text() == page(), "run: python -m tests.stream.settings.reference"
    assert "UNDOCUMENTED" not in page()


def test_the_manual_lists_every_flag():
    rows = re.findall(r"^\| `--([\w-]+)` \| `([\w.]+)` \|$", PAGE.read_text(), re.MULTILINE)
    assert {flag.replace("-", "_"): key for flag, key in rows} == FLAGS


def test_the_example_in_the_manual_does_what_it_says(tmp_path):
    (example,) = re.findall(r"```toml\n(.*?)```", PAGE.read_text(), re.DOTALL)
    (tmp_path / "example.toml").write_text(example)
    settings = load_settings(tmp_path / "example.toml")
    model = settings.for_series("meter-ny-1").model
    assert (model.step, model.lower, model.timezone) == ("30min", 0, "America/New_York")
    assert not settings.takes("boiler")
