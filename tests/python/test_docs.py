"""The manual stays in step with the product."""

import re

import pytest
from plants import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_table_is_current(cli):
    """To renew it, paste the output of `armax-lqg parameters`."""
    assert cli("parameters").stdout in (ROOT / "docs/parameters.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = page.read_text()
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#]+)", text))
    paths = re.findall(r"`((?:src|tests|config|scripts|launch|worlds|benches|msg)/[\w./-]*)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []
