"""Small MATPOWER files, written for the tests."""

from pathlib import Path

import cournet

NETWORKS = Path(__file__).parents[1] / "cases" / "networks"


def imported(source, **options):
    """The case, and all that the import said about it as one text for each heading."""
    reports = []
    case = cournet.import_case(source, report=reports.append, **options)
    return case, {heading: " ".join(sentences) for heading, sentences in vars(reports[0]).items()}


def edited(folder, old, new, name="triangle.m"):
    """A copy of one of the files, with one piece of text replaced."""
    text = (NETWORKS / name).read_text()
    assert old in text
    path = folder / name
    path.write_text(text.replace(old, new, 1))
    return path
