"""The docs' examples run as written, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
#: The recipes need boards, which test_recipes.py gives them.
RUNNABLE = [page for page in PAGES if BLOCK.search(page.read_text()) and page.name != "recipes.md"]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        # make is what started this test, so its lines are only checked to be real targets.
        for target in re.findall(r"^make (\S+)", code, re.MULTILINE):
            assert f"\n{target}:" in (ROOT / "Makefile").read_text()
        ended = subprocess.run(["bash", "-ec", f"make() {{ :; }}\n{code}"], capture_output=True, text=True)
        # Where libiio is missing, saying so and failing is the doctor's job.
        assert ended.returncode == 0 or ("doctor" in code and "libiio0" in ended.stdout), ended.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in headings]
