"""The HTML reports."""

import os
import re
import shutil
import subprocess

import pytest
from plants import identify, record, write_table

NAME = "<script>alert(1)</script> & co"


@pytest.fixture
def pages(cli, tmp_path):
    table, model = write_table(tmp_path / "<b>.csv", record(), f"=1+1,{NAME}"), tmp_path / "model.yaml"
    pages = [tmp_path / "identify.html", tmp_path / "simulate.html"]
    identify(
        cli, table, "--report", pages[0], "--save-model", model, "--trace", tmp_path / "trace.csv", u="=1+1", y=NAME
    )
    cli("simulate", model, "--report", pages[1], "--reference", "10")
    return pages


def test_pages_are_self_contained_and_keep_users_text_as_text(pages, tmp_path):
    for page in pages:
        html = page.read_text()
        assert not re.search(r"<script|<b>\.csv|https?:|src=|href=|NaN", html)
        assert all(title in html for title in ("95 % bands", "Poles and zeros", "Step response", "Magnitude", "Phase"))
    assert "&lt;script&gt;alert(1)&lt;/script&gt; &amp; co" in pages[0].read_text()
    assert "=" not in (tmp_path / "trace.csv").read_text()


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_a_browser_finds_every_plot(pages, tmp_path):
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    quiet += ["--disable-component-update", "--disable-sync", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    for page, plots in zip(pages, (15, 12), strict=True):
        command = [
            "chromium",
            "--headless",
            *quiet,
            f"--user-data-dir={tmp_path / 'profile'}",
            "--dump-dom",
            page.as_uri(),
        ]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        assert (dom.count("<svg"), dom.count("</figure>"), dom.count("<script")) == (plots, plots, 0)
