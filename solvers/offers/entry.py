"""Solving the case of any game but Cournot's."""

import importlib
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from cournet.models.case.schema import GameCase
from cournet.models.errors import InputError
from cournet.models.offers.tables import FamilyCase
from cournet.solvers.budget import Budget
from cournet.solvers.results.base import Result

_SOLVERS = {
    ("supply-function", "dispatch"): "supply.dispatch:solve_dispatch",
    ("supply-function", "linear"): "supply.affine:solve_linear",
    ("supply-function", "slopes"): "supply.slopes:solve_slopes",
    ("supply-function", "daytime"): "supply.affine:solve_daytime",
    ("price-auction", None): "auctions.prices:solve_price_auction",
    ("symmetric-auction", None): "auctions.symmetric:solve_symmetric",
    ("link-charges", "charges"): "link.charges:solve_charges",
    ("link-charges", "rights"): "link.trading:solve_rights",
    ("link-charges", "nodal"): "link.nodal:solve_nodal",
    ("link-charges", "offer-reply"): "link.strategic:solve_offer_reply",
    ("link-charges", "offer-curves"): "link.strategic:solve_offer_curves",
    ("link-charges", "benefit-tax"): "link.strategic:solve_benefit_tax",
    ("link-charges", "withholding"): "link.withholding:solve_withholding",
    ("rights-auction", "curves"): "rights.curves:solve_curves",
    ("rights-auction", "floors"): "rights.floors:solve_floors",
    ("rights-auction", "reply"): "rights.reply:solve_reply",
}
"""Each game and model's solver, imported only when it is needed."""

_COMMON_OPTIONS = ("tolerance", "time_limit", "seed", "progress")

_IMPLIED = {"price-auction": ("all", "mixed"), "symmetric-auction": ("mixed",), "floors": ("all",)}
"""These always give every equilibrium of their kind, or the mixed one, so the options ask for nothing new."""


def options_read(case: GameCase, asked: Iterable[str]) -> list[str]:
    """The options that the case's solver takes, which are its parameters. Refuses any asked for that cannot apply."""
    model = _model(case)
    read = [name for name in inspect.signature(_solver(case)).parameters if name not in ("case", "budget")]
    for name in asked:
        if name not in (*read, *_COMMON_OPTIONS, *_IMPLIED.get(model or case.game, ())):
            subject = f"the {case.game} game" if model is None else f"the {model} model of the {case.game} game"
            raise InputError(f"{case.name}: the option {name!r} does not apply to {subject}")
    return read


def solve_offers(case: GameCase, budget: Budget, values: Mapping[str, Any]) -> Result:
    """Solve an offer-based game with the values of the options that it reads, and check the answer."""
    solver = _solver(case)
    try:
        result = solver(
            case, **values, **{"budget": budget} if "budget" in inspect.signature(solver).parameters else {}
        )
    except InputError as error:
        named = str(error).startswith(f"{case.name}: ")
        raise InputError(str(error) if named else f"{case.name}: {error}") from None
    notes = list(result.notes)
    if isinstance(case, FamilyCase) and (unread := case.unread()):
        notes.append(f"The {case.model} model does not read {', '.join(unread)}.")
    return replace(result, notes=notes, definition=case.to_dict(), seconds=budget.elapsed)


def _model(case: GameCase) -> str | None:
    return case.model if isinstance(case, FamilyCase) else None


def _solver(case: GameCase) -> Callable[..., Result]:
    module, name = _SOLVERS[case.game, _model(case)].split(":")
    return getattr(importlib.import_module(f"cournet.solvers.offers.{module}"), name)
