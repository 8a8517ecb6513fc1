"""A user's work on a table survives, however the sweep before it ended. The points are solved in this process."""

import os
import pickle
from pathlib import Path, PureWindowsPath

import pytest

import cournet
from cournet.studies.sweep import run


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    def solve(parcel, points, jobs):
        return ((point, pickle.loads(parcel.job).row(changes)) for point, changes in points)

    monkeypatch.setattr("cournet.studies.runs.workers.solve_locally", solve)


def sweep(out, watch=lambda tally: None, **settings):
    job, grid = run.prepare("carbon", "carbon_price=0,26,30", None, {})
    with run.swept(job, grid, run.Settings(out=out, watch=watch, **settings)) as (tally, _):
        return tally


def lock(patch):
    """As a spreadsheet on Windows does: the file can be read, but not replaced."""

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    patch.setattr(os, "replace", refuse)


def edit(out):
    out.write_bytes(edited := out.read_bytes() + b"my own work\n")
    return edited


def copies(out):
    return [path.read_bytes() for path in out.parent.glob("*.edited-*")]


@pytest.mark.parametrize("edited", [True, False])
@pytest.mark.parametrize("name", ["t.csv", "t.xlsx"])
@pytest.mark.parametrize("when", ["rerun", "overwrite", "midway"])
def test_an_edit_after_a_run_that_met_a_lock_is_kept(tmp_path, monkeypatch, when, name, edited):
    out = tmp_path / name
    if when != "midway":
        sweep(out)
    with monkeypatch.context() as patch, pytest.raises(cournet.InputError, match="cannot write it"):
        if when != "midway":
            lock(patch)
        sweep(out, lambda tally: tally.done == 2 and lock(patch), overwrite=when == "overwrite")
    work = [edit(out)] if edited else []
    assert len(sweep(out).notes) == len(work)
    assert copies(out) == work
    assert len(cournet.load_sweep(out)) == 3


def test_an_edit_while_the_sweep_runs_is_kept(tmp_path):
    out = tmp_path / "t.csv"
    tally = sweep(out, lambda tally: tally.done == 2 and edit(out))
    assert len(tally.notes) == len(copies(out)) > 0
    assert b"my own work" in copies(out)[0]
    assert b"my own work" not in out.read_bytes()


def test_the_record_may_lie_on_a_windows_share(tmp_path, monkeypatch):
    """The URI of such a path names a host, which SQLite refuses."""
    uri = PureWindowsPath(r"\\server\share\t.csv.sweep").as_uri()
    monkeypatch.setattr(Path, "as_uri", lambda path: uri)
    out = tmp_path / "50% of #1.csv"
    sweep(out)
    assert len(cournet.load_sweep(f"{out}.sweep")) == 3
    with pytest.raises(cournet.InputError, match="no such file"):
        cournet.load_sweep(tmp_path / "missing.sweep")
    assert not (tmp_path / "missing.sweep").exists()


def test_a_warning_points_at_the_callers_line(tmp_path):
    out = tmp_path / "t.csv"
    cournet.sweep("two-node", {"carbon_price": [0]}, out=out, jobs=1)
    edit(out)
    with pytest.warns(UserWarning, match="had been edited") as caught:
        cournet.sweep("two-node", {"carbon_price": [0]}, out=out, jobs=1)
    assert caught[0].filename == __file__
