"""Runs every code block of the README and the docs, and every example."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import wellposed as wp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_s_code_runs_and_its_links_lead_somewhere(page):
    if page.name == "README.md":
        shutil.rmtree("examples")  # It must run in an empty folder.
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        assert language in ("python", "sh", "toml", "text")
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("problem.toml").write_text(code)
            assert wp.solve(wp.read("problem.toml")).status == "solved"
        for words in (shlex.split(line, comments=True) for line in code.splitlines() if language == "sh"):
            # A make target would start this suite again or install; .ci/run runs those for real.
            command = ["make", "-n", "-C", ROOT, *words[1:]] if words[0] == "make" else [sys.executable, "-m", *words]
            subprocess.run(command, check=True, env={**os.environ, "MAKEFLAGS": ""})
    for link in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda script: script.name)
def test_the_example_runs(script, capsys):
    runpy.run_path(str(script))
    assert "solved" in capsys.readouterr().out


def test_the_architecture_page_names_files_that_exist():
    sources = [
        path.as_posix() for top in ("modeling", "regularized", "wellposed") for path in (ROOT / top).rglob("*.py")
    ]
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    assert len(named) > 20
    assert not [
        name for name in named if not (ROOT / name).exists() and not any(s.endswith(f"/{name}") for s in sources)
    ]
