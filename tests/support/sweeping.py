"""Jobs that misbehave on purpose, and helpers for the tests that watch a sweep from outside."""

import csv
import os
import time
from dataclasses import replace

from cournet.studies.sweep.point import Job


class Troubled(Job):
    """What goes wrong depends on the carbon price: 1 crashes, 2 hangs, 3 raises, 4 prints and 5 is interrupted."""

    def solve(self, changes):
        price = dict(changes)["carbon_price"]
        if price == 1:
            os._exit(7)
        if price == 2:
            time.sleep(600)
        if price == 3:
            raise ZeroDivisionError("oops")
        if price == 4:
            os.write(1, b"a solver's chatter\n")
        result = super().solve([])
        return replace(result, stopped="interrupted") if price == 5 else result


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def wait_until(holds, seconds=90):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)


def wait_for_rows(path, count):
    wait_until(lambda: path.exists() and path.read_bytes().count(b"\n") > count)
