"""`armax-lqg check`, and the shipped files."""

import pytest
from plants import ROOT

GOOD = "/**:\n  ros__parameters:\n    # 20 °C\n    mode: control\n    command: {min: -5, max: 5e0}\n"
SHIPPED = [file for file in sorted((ROOT / "config").rglob("*.yaml")) if "ros__parameters" in file.read_text()]


@pytest.mark.parametrize("file", SHIPPED, ids=lambda file: file.name)
def test_every_shipped_file_is_valid(cli, file):
    done = cli("check", file)
    note = "warning: not every joint has limits, so control waits for the URDF on /robot_description\n"
    takes_a_urdf = file.match("examples/arm.yaml") or file.match("gazebo/cobot.yaml")
    assert ("is valid" in done.stdout, done.stderr) == (True, note if takes_a_urdf else "")


@pytest.mark.parametrize(
    "content",
    [GOOD.encode("utf-8-sig"), GOOD.encode("utf-16"), GOOD.encode("cp1252"), GOOD.replace("\n", "\r").encode()],
)
def test_any_encoding_and_line_end_is_read(cli, tmp_path, content):
    (tmp_path / "p.yaml").write_bytes(content)
    assert "mode control" in cli("check", tmp_path / "p.yaml").stdout


def test_each_node_is_checked_with_the_wildcards_that_cover_it(cli, tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {mode: control, wheel_separation: 3}\n"
        "/left/armax_lqg:\n  ros__parameters: {command: {min: -1, max: 1}}\n"
        "/right/armax_lqg:\n  ros__parameters: {command: {min: -1}}\n"
        "/planner:\n  ros__parameters: {speed: 1}\n"
    )
    assert "for /right/armax_lqg: command.max must be set" in cli("check", file, status=2).stderr
    assert "wheel_separation is taken to be for another node" in cli("check", file, "--node", "/left/armax_lqg").stderr


@pytest.mark.parametrize("between", ["", "---\n"], ids=["one document", "two"])
def test_a_node_may_be_named_again_as_rcl_allows(cli, tmp_path, between):
    other = "/planner:\n  ros__parameters: {goal: {x: 1}, goal.x: 2}\n"
    (tmp_path / "p.yaml").write_text(f"/**:\n  ros__parameters: {{mode: observe}}\n{other}{between}{GOOD}")
    assert "mode control" in cli("check", tmp_path / "p.yaml").stdout


LAUGHS = "a0: &a0 [x, x, x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}, *a{k}, *a{k}]\n" for k in range(22))
REFUSED = {
    "a misspelling": (GOOD + "    lqg: {discuont: 1}\n", "did you mean lqg.discount"),
    "a decimal comma": (GOOD + "    lqg.discount: 0,9\n", "decimal point"),
    "commas in a list": ("a: [-0,8]\nb: [1]\n", "line 1 seems to have decimal commas"),
    "no value": (GOOD + "    watchdog.max:\n", "watchdog.max has no value"),
    "a name set twice": (GOOD + "    command.min: -1\n", "command.min is set twice"),
    "a key given twice": (GOOD + "    mode: observe\n", "duplicate"),
    "a tab": (GOOD + "\trate_hz: 5\n", "line 6 is indented with a tab"),
    "curly quotes": (GOOD + "    sensor.topic: “speed”\n", "line 6 has curly quotes"),
    "no node key": ("mode: control\n", "ros__parameters"),
    "one underscore": (GOOD.replace("__", "_"), "two underscores"),
    "a wrong field": (GOOD + "    sensor.field: value\n", "Its numbers are: data"),
    "deep nesting": ("a: " + "[" * 50_000, "line 1 nests deeper than 32"),
    "a long line": ("a: " + "x" * 100_000, "line 1 is over 64 kB"),
    "multiplying aliases": (LAUGHS, "limit"),
    "a misspelt plant": ("a: [-0.5]\nb: [1]\nnoise_varience: 2\n", "did you mean noise_variance"),
}


@pytest.mark.parametrize(("text", "words"), REFUSED.values(), ids=REFUSED)
def test_mistakes_are_named(cli, tmp_path, text, words):
    (tmp_path / "p.yaml").write_text(text)
    assert words in cli("check", tmp_path / "p.yaml", status=2).stderr
