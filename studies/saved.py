"""Opening a saved result."""

from cournet.cases.files import PathLike
from cournet.cases.saved import read_json
from cournet.solvers.results.base import Result, result_from_dict


def load_result(path: PathLike) -> Result:
    """The result that a command wrote with --out."""
    return result_from_dict(read_json(path), str(path))
