"""The manual stays in step with the product."""

import json
import re

import pytest
from plants import ROOT
from two_link import WEIGHED

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_table_is_current(cli):
    """To renew it, paste the output of `armax-lqg parameters`."""
    assert cli("parameters").stdout in (ROOT / "docs/parameters.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text()
    for link, _, anchor in (target.partition("#") for target in re.findall(r"\]\(([^)]+)", text)):
        assert (target := page.parent / link if link else page).exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
    paths = re.findall(r"`((?:src|tests|config|scripts|launch|worlds|benches|msg|c|controller)/[\w./-]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_each_promise_of_safety_names_tests_that_exist():
    table = (ROOT / "docs/safety.md").read_text().split("| always | shown by |\n|---|---|\n")[1].split("\n\n")[0]
    code = "".join(path.read_text() for pattern in ("*.py", "*.rs") for path in (ROOT / "tests").rglob(pattern))
    tests = set(re.findall(r"(?:^def|#\[test\]\s+fn) (\w+)\(", code, re.M))
    for promise in table.splitlines():
        named = set(re.findall(r"`(\w+)`", promise.split("|")[2]))
        assert named, promise
        assert named <= tests


def test_the_files_of_getting_started_can_take_control(cli, tmp_path):
    loop, arm = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/getting-started.md").read_text(), re.S)
    for text in (loop, arm.replace(", wrist", "") + f"    robot_description: {json.dumps(WEIGHED)}\n"):
        (tmp_path / "robot.yaml").write_text(text + "    mode: control\n")
        assert "mode control" in cli("check", tmp_path / "robot.yaml").stdout
