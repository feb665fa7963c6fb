"""The code in the manual and in the docstrings runs, and the stubs are true."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import km

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Their Rust blocks are doctests.
DOCTESTED = {path.resolve() for path in ROOT.glob("crates/*/tests/*.md")}


def run_line(line):
    """The README's two commands are steps of the gate itself."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "km":
        subprocess.run([os.environ["KM"], *arguments], check=True)
    else:
        assert f"step {' '.join([program, *arguments])}" in (ROOT / ".ci/run").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_of_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "python":
            exec(block, names if page.name == "tutorial.md" else {})
        elif language == "sh":
            for line in block.splitlines():
                run_line(line)
        elif language == "json":
            Path("block.json").write_text(block)
        elif language == "c":
            assert f"docs/{page.name}" in (ROOT / "crates/km-c/ci.sh").read_text()
        else:
            assert language == "text" or (language == "rust" and page.resolve() in DOCTESTED)
    for path in (*tmp_path.glob("plan.npz"), *tmp_path.glob("*.json")):
        subprocess.run([os.environ["KM"], "solve", path], check=True)


def test_the_manual_is_short_and_its_links_lead_somewhere():
    texts = {page.resolve(): page.read_text("utf-8") for page in PAGES}
    assert sum(len(text.split()) for text in texts.values()) < 18_000
    for page, text in texts.items():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists()
            headings = re.findall(r"^#+ (.*)", texts.get(target, ""), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
            assert not anchor or anchor in slugs, f"{page.name}: {name}#{anchor}"


@pytest.mark.parametrize(
    "module",
    [
        km,
        km._accelerator,
        km._cone_solver,
        km._expansion,
        km._fixed_point,
        km._solve_qp,
        km._solver,
        km.splitting,
    ],
)
def test_the_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0 < attempted


def test_the_stubs_match_the_native_module(tmp_path):
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "km._native"], check=True, cwd=tmp_path)
