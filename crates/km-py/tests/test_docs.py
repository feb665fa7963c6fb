"""The code in the manual and in the docstrings runs, and the stubs are true."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

import km

MANUAL = Path(__file__).parents[3] / "docs" / "python.md"


def test_the_manual_runs_from_top_to_bottom(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    assert len(blocks) >= 4
    for block in blocks:
        exec(block, {})


@pytest.mark.parametrize("module", [km, km._solver, km._solve_qp, km._fixed_point, km.splitting])
def test_the_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert failed == 0 < attempted


def test_the_stubs_match_the_native_module(tmp_path):
    subprocess.run([sys.executable, "-m", "mypy.stubtest", "km._native"], check=True, cwd=tmp_path)
