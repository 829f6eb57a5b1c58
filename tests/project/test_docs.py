"""The commands and Python examples of the README and the manual. docs/contributing.md explains the marks."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections import namedtuple
from pathlib import Path

import pytest

from escuta.clients.cli.main import COMMANDS, load_command
from escuta.models import sample_path
from escuta.service.errors import CODES
from escuta.service.protocols.native import Start

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGE_OF_COMMAND = {
    "serve": "deployment.md",
    "load": "deployment.md",
    "review": "tuning.md",
    "enroll": "own-words.md",
    "train": "training.md",
    "adapt": "training.md",
    "label": "training.md",
    "prune": "pruning.md",
    "lm": "language-models.md",
    "hardware": "hardware.md",
}
SHELLS = ("sh", "bash", "shell")
FENCE = re.compile(r"((?:^ *<!--[^\n]*-->\s*\n)*)^ *(`{3,})(\w*)\n(.*?)^ *\2$", re.MULTILINE | re.DOTALL)

Block = namedtuple("Block", "language code marks")
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page):
    return [
        Block(language, textwrap.dedent(code), dict(re.findall(r"<!-- ([\w ]+): (.*?) -->", marks)))
        for marks, _, language, code in FENCE.findall(page.read_text("utf-8"))
    ]


def runs(block):
    return block.language in (*SHELLS, "python") and not {"not run", "file"} & block.marks.keys()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(map(runs, blocks_of(page)))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, request, program):
    shutil.copy(sample_path(), tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "localhost,127.0.0.1")
    namespace = {"__name__": "__main__"}
    for block in blocks_of(page):
        code = block.code
        if "file" in block.marks:
            Path(block.marks["file"]).write_text(code, "utf-8")
        if not runs(block):
            continue
        for need in block.marks.get("needs", "").replace(",", " ").split():
            if need == "server":
                code = code.replace("2700", str(request.getfixturevalue("server_port")))
            else:
                program(need)
        if block.language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        else:
            shell = ["bash", "-e", "-o", "pipefail", "-c", code]
            result = subprocess.run(
                shell, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600
            )
            assert result.returncode == 0, f"{code}\n{result.stderr}"
            shown = block.marks.get("prints")
            assert shown is None or shown in result.stdout


def flags_of(command):
    return {"--help"} | {flag for param in command.params for flag in (*param.opts, *param.secondary_opts)}


@every_page
def test_examples_that_do_not_run_are_at_least_well_formed(page):
    for block in blocks_of(page):
        if block.language == "python":
            compile(block.code, page.name, "exec")
        if block.language not in SHELLS:
            continue
        joined = block.code.replace("\\\n", " ")
        for line in re.findall(r"(?:^|[|&;] |bin/)(?:\w+=\S+ )*escuta +([a-z].*)", joined, re.MULTILINE):
            name, *words = shlex.split(re.split(r" [|&;]", line)[0], comments=True)
            command = load_command(name)
            if hasattr(command, "commands") and words[0] != "--help":
                command = command.commands[words[0]]
            assert {word.split("=")[0] for word in words if word.startswith("--")} <= flags_of(command), line


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors_of(target), f"{path}#{anchor}"


@pytest.mark.parametrize("name", COMMANDS)
def test_the_manual_names_every_command_and_flag(name):
    overview = (ROOT / "docs/command-line.md").read_text("utf-8")
    assert f"`{name}`" in overview
    manual = (ROOT / "docs" / PAGE_OF_COMMAND.get(name, "command-line.md")).read_text("utf-8")
    manual += overview.partition("## Recognition options")[2].partition("\n## ")[0]
    # The manual lists an option once, and says that its flag is its name with hyphens.
    options = (ROOT / "docs/api.md").read_text("utf-8").partition("### Options")[2].partition("\n#")[0]
    named = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", options, re.MULTILINE)))
    manual += " ".join(f"--{option.replace('_', '-')}" for option in named)
    group = load_command(name)
    for command in getattr(group, "commands", {name: group}).values():
        for param in command.params:
            flags = [flag for flag in (*param.opts, *param.secondary_opts) if flag.startswith("--")]
            assert not flags or any(re.search(rf"{flag}(?![\w-])", manual) for flag in flags), flags


def test_the_manual_names_every_websocket_option_and_error():
    manual = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in (*Start.model_fields, *CODES) if f"`{name}`" not in manual] == []
