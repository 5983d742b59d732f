"""The manual is true: its examples run, its commands exist and its links lead somewhere.

A page's `sh` and `python` blocks run in order in an empty folder. A block that opens with
`# NAME.yaml` is saved under that name. Commands in `console` blocks, which need a server or the
reader's own files, are only checked for their options.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from metrotwin_services.cli.main import app
from tests.docs import reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"sh", "python"} & dict(blocks(page)).keys()],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    for language, text in blocks(page):
        if saved := re.match(r"# ([\w-]+\.yaml)\n", text):
            (tmp_path / saved[1]).write_text(text, "utf-8")
        elif command := {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}.get(language):
            done = subprocess.run(
                [*command, text], cwd=tmp_path, env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"


@each_page
def test_commands_and_options_exist(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    for words in re.findall(r"(?:`|\$ |&& )metrotwin ([a-z][^`\n&|#]*)", text):
        command, words = typer.main.get_command(app), words.split()
        while words and hasattr(command, "commands"):
            assert words[0] in command.commands, words
            command = command.commands[words.pop(0)]
        known = {name for option in command.params for name in option.opts} | {"--help"}
        assert {word for word in words if word.startswith("--")} <= known, words


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_no_table_of_figures_is_empty():
    empty = re.compile(r"<!-- bench:(\S+) -->\s*<!-- /bench -->")
    assert [name for page in PAGES for name in empty.findall(page.read_text("utf-8"))] == []


def test_the_scenario_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make schemas`"
