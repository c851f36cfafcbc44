"""Runs every example in the manual. On each page, blocks run in order in one folder.

An `sde` block must load, and a block with a title is saved under it. In a `console` block, each `$` line must succeed
and print the lines below it. `sh` blocks are for setting up, and are not run.
"""

import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT

import sdec
from sdec.dsl.catalogue import manual

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run_commands(text, cli):
    for command, *expected in (part.splitlines() for part in re.split(r"(?m)^\$ ", text)[1:]):
        program, *arguments = shlex.split(command)
        printed = (
            cli(*arguments).stdout
            if program == "sdec"
            else subprocess.check_output([sys.executable, *arguments], text=True)
        )
        assert set(expected) - {"..."} <= set(printed.splitlines()), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples_run_and_links_lead_somewhere(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = page.read_text(encoding="utf-8"), {}
    for language, title, body in re.findall(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```', text):
        if title:
            (tmp_path / title).write_text(body, encoding="utf-8")
        if language == "sde":
            assert not sdec.parse(body).warnings
        elif language == "python":
            exec(body, scope)
        elif language == "console":
            run_commands(body, cli)
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([\w/.]+)[#)]", text))


def test_the_page_of_errors_is_the_catalogue():
    assert (ROOT / "docs/errors.md").read_text(encoding="utf-8").strip() == manual()
