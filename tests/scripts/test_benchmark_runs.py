"""Each section of the benchmark runs at its small size. No time is asserted."""

import subprocess
import sys

import pytest

from cournet.scripts.benchmark.__main__ import SECTIONS


@pytest.mark.parametrize("section", SECTIONS)
def test_a_section_prints_whole_tables(section, tmp_path):
    command = [sys.executable, "-m", "cournet.scripts.benchmark", "--quick", section]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    tables = [[line for line in part.splitlines() if line.startswith("|")] for part in printed.split("\n### ")[1:]]
    assert tables
    for rows in tables:
        assert len(rows) > 2
        assert len({row.count("|") for row in rows}) == 1
