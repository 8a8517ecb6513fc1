import shutil

import pandas as pd
import pytest

import cournet
from support.browser import chromium

PROGRAM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(PROGRAM is None, reason="Chromium is not on PATH")

SCRIPT, FORMULA, MATHS, TAG = "<script>x()</script>", "=1+1", r"$\bad{$", '_"><img src=x>'

CUT_OFF = """[...document.querySelectorAll('svg text')].filter(text => {
    const inner = text.getBoundingClientRect(), outer = text.ownerSVGElement.getBoundingClientRect();
    return inner.left < outer.left - 2 || inner.right > outer.right + 2
        || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
}).map(text => text.textContent)"""

OVERLAPPING = """[...document.querySelectorAll('#network text')].flatMap((one, place, all) =>
    all.slice(place + 1).filter(other => {
        const a = one.getBoundingClientRect(), b = other.getBoundingClientRect();
        return a.left < b.right && b.left < a.right && a.top < b.bottom - 3 && b.top < a.bottom - 3;
    }).map(other => [one.textContent, other.textContent]))"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(PROGRAM, tmp_path_factory.mktemp("chromium")) as opened:
        yield opened


def open_cleanly(browser, path):
    visit = browser.visit(path)
    assert (visit.requests, visit.complaints) == ([], [])
    assert browser.evaluate("document.querySelectorAll('script, img, a, iframe').length") == 0
    ids = browser.evaluate("[...document.querySelectorAll('[id]')].map(element => element.id)")
    assert len(ids) == len(set(ids))
    assert browser.evaluate(CUT_OFF) == []
    assert browser.evaluate(OVERLAPPING) == []
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return browser.evaluate("[...document.querySelectorAll('figure')].map(figure => figure.id)")


def test_the_browser_notices_requests_and_errors(browser, tmp_path):
    (tmp_path / "bad.html").write_text("<!DOCTYPE html><img src='absent.png'><script>absent()</script>")
    visit = browser.visit(tmp_path / "bad.html")
    assert visit.requests == [(tmp_path / "absent.png").as_uri()]
    assert any("ReferenceError" in str(complaint) for complaint in visit.complaints)


def test_two_buses_with_awkward_names(browser, tmp_path):
    case = cournet.parse_case(
        {
            "name": SCRIPT,
            "description": "</footer>" + SCRIPT,
            "bus": [{"name": name, "demand": 1, "fringe_slope": 1} for name in (SCRIPT, MATHS)],
            "line": [{"name": TAG, "from": SCRIPT, "to": MATHS, "capacity": 0.05}],
            "unit": [{"name": FORMULA, "bus": SCRIPT, "firm": TAG}, {"name": "漢", "bus": MATHS, "firm": MATHS}],
        }
    )
    result = cournet.verify(case, {FORMULA: 2 / 3, "漢": 2 / 3})
    figures = open_cleanly(browser, cournet.report(result, tmp_path / "names.html"))
    assert figures == ["network", "profits", "reactions", "welfare", "concentration"]
    assert browser.evaluate("document.body.innerText").startswith(f"{SCRIPT}\n\n{result.verdict}")
    for place in ("svg text", "td"):
        shown = browser.evaluate(f"[...document.querySelectorAll('{place}')].map(item => item.textContent).join(' ')")
        assert all(name in shown for name in (SCRIPT, FORMULA, MATHS, TAG, "漢"))


def test_118_buses(browser, tmp_path):
    result = cournet.solve(cournet.load_case("ieee118-5x1"))
    page = cournet.report(result, tmp_path / "118.html", time_limit=3)
    assert {"network", "welfare", "concentration"} <= set(open_cleanly(browser, page))
    assert page.stat().st_size < 1e6


def test_a_sweep_with_awkward_names(browser, tmp_path):
    rows = [
        {
            "scenario": name,
            "x": x,
            "status": "error" if x == 2 else "equilibrium",
            f"profit.{MATHS}": x,
            "reason": SCRIPT,
        }
        for name in (SCRIPT, FORMULA, MATHS, "\x1b[0m")
        for x in range(8)
    ]
    assert open_cleanly(browser, cournet.report(pd.DataFrame(rows), tmp_path / "s.html")) == ["existence", "curves"]
    assert SCRIPT in browser.evaluate("document.querySelector('#existence').textContent")
