"""What a search through regimes has found, and how it is put into words and figures."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cournet.models.arrays import Floats
from cournet.models.operator.blocks import Kind
from cournet.models.operator.market import Market
from cournet.models.tolerances import SAME_PRICE, SAME_PROFILE
from cournet.models.words import counted
from cournet.solvers.budget import Budget
from cournet.solvers.dispatch.accounts import mean_price, outcome
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.certificate import STOPPED, certificate, certificate_fields
from cournet.solvers.equilibrium.listing.continua import Family, distinct
from cournet.solvers.equilibrium.listing.results import Candidate, Continuum, Equilibria
from cournet.solvers.equilibrium.listing.survey import Piece
from cournet.solvers.results.market import Certificate
from cournet.solvers.results.table import number

MIXED = "`cournet solve --mixed` looks for a mixed equilibrium."


@dataclass(frozen=True, kw_only=True)
class Findings:
    """A search's equilibria, and what it has proved about the rest."""

    best: Assessment
    """The profile to show if there is no equilibrium."""
    families: list[Family] = field(default_factory=list)
    points: list[Assessment] = field(default_factory=list)
    """Certified equilibria that lie in no family."""
    doubt: str
    """Why there may be others; empty if it is proved that there are none."""
    stopped: str | None = None
    regimes: int = 0
    candidates: list[Candidate] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def listing(referee: Referee, findings: Findings, budget: Budget, method: str, select: str | None = None) -> Equilibria:
    """The result: equilibria in order of falling total output, with each continuum's points together."""
    market = referee.market
    groups: list[tuple[list[Assessment], Family | None]] = [([point], None) for point in findings.points]
    for family in findings.families:
        samples = distinct([sample for part in family.parts for sample in part.samples], market.power_scale)
        groups.append((sorted(samples, key=lambda found: _order(market, found)), family if family.dimension else None))
    listed: list[Assessment] = []
    continua = []
    for members, whole in sorted(groups, key=lambda group: _order(market, group[0][0])):
        if whole is not None:
            continua.append(_continuum(market, whole, list(range(len(listed), len(listed) + len(members)))))
        listed += members if whole else members[:1]

    prices = [mean_price(market, found.clearing) for found in listed if found.clearing is not None]
    place = prices.index(max(prices) if select == "highest" else min(prices)) if select and prices else 0
    shown = certificate_fields(referee, listed[place] if listed else findings.best, budget, method, searched=True)
    equilibria = [replace(certificate(referee, found, budget, method), definition=None) for found in listed]
    complete = not findings.doubt
    stopped = None if complete else findings.stopped or budget.stopped
    doubt = STOPPED[stopped] if stopped else findings.doubt
    if listed:
        shown["verdict"] = _verdict(equilibria, continua, complete, doubt)
        spanned = all(spans_its_prices(market, part) for family in findings.families for part in family.parts)
        shown |= {"price_range": _range(prices), "range_complete": complete and spanned}
        if len(listed) > 1:
            which = f"the equilibrium with the {select} mean price" if select else "the first equilibrium"
            shown["notes"].append(f"The tables of firms, units, buses, lines and welfare show {which}.")
    elif complete and shown["status"] != "unbounded":
        shown |= none_fields(market, findings.best, findings.regimes)
    elif complete:
        shown["notes"].append("It is proved that no profile is a pure equilibrium.")
    else:
        shown["notes"].insert(0, f"The search is not complete: {doubt}.")
    if any(not continuum.extreme for continuum in continua):
        shown["notes"].append("A continuum is given by samples: its ranges enclose it, and may be a little too wide.")
    shown["notes"] += findings.notes
    shown |= {"stopped": stopped, "seconds": budget.elapsed}
    return Equilibria(
        **shown,
        equilibria=equilibria,
        continua=continua,
        complete=complete,
        regimes=findings.regimes,
        candidates=findings.candidates,
    )


def spans_its_prices(market: Market, piece: Piece) -> bool:
    """Whether the mean prices at a piece's corners, all certified, bound those within it.

    Prices and consumption are affine within a piece. Their weighted mean is then affine, or a ratio of affine maps, if
    either of them is constant or if all buses have one price; and such a map has its extremes at corners.
    """
    cleared = [corner.clearing for corner in piece.corners if corner.clearing is not None]
    if not piece.exact:
        return False
    price = np.array([clearing.price for clearing in cleared]) / market.price_scale
    forgone = np.array([clearing.x[market.blocks.kind == Kind.FORGONE] for clearing in cleared]) / market.power_scale
    varying = np.ptp(price, axis=0), np.ptp(forgone, axis=0), np.ptp(price, axis=1)
    return any(change.max(initial=0) <= SAME_PRICE for change in varying)


def _order(market: Market, found: Assessment) -> tuple[float, ...]:
    return tuple(np.round(np.append(found.q.sum(), found.q) / (-SAME_PROFILE * market.power_scale)).tolist())


def _continuum(market: Market, family: Family, members: list[int]) -> Continuum:
    seen = [found for part in family.parts for found in (*part.corners, *part.samples)]
    cleared = {found.q.tobytes(): found.clearing for found in seen if found.clearing is not None}
    outcomes = [outcome(market, clearing) for clearing in cleared.values()]

    def ranges(name: str, keys: Any) -> dict[str, list[float]]:
        return {key: _range([each[name][key] for each in outcomes]) for key in keys}

    return Continuum(
        dimension=family.dimension,
        members=members,
        extreme=all(part.exact for part in family.parts),
        parts=[[market.named(corner.q) for corner in part.corners] for part in family.parts],
        output=ranges("output", [unit.name for unit in market.units]),
        price=ranges("price", outcomes[0].price),
        profit=ranges("profit", market.firms),
        mean_price=_range([each["mean_price"] for each in outcomes]),
    )


def _range(values: list[float] | Floats) -> list[float]:
    return [min(values), max(values)]


def _verdict(equilibria: list[Certificate], continua: list[Continuum], complete: bool, doubt: str) -> str:
    isolated = len(equilibria) - sum(len(continuum.members) for continuum in continua)
    kind = "isolated" if continua else "pure"
    counts = [f"{counted(len(continua), 'continuum', 'continua')} of equilibria"] if continua else []
    counts += [counted(isolated, f"{kind} equilibrium", f"{kind} equilibria")] if isolated else []
    prices = [found["mean_price"] for found in equilibria] + [end for found in continua for end in found.mean_price]
    least, most = map(number, _range(prices))
    found = f"{' and '.join(counts)}, at a mean price {f'of {least}' if least == most else f'from {least} to {most}'}"
    if complete:
        return f"The list is proved complete: {found}."
    return f"Certified {found}; there may be others, as {doubt}."


def none_fields(market: Market, best: Assessment, regimes: int) -> dict[str, Any]:
    """The fields that say that there is no pure equilibrium."""
    searched = "the one regime" if regimes == 1 else f"any of the {regimes:,} regimes, or on their edges"
    verdict = f"Proved: no pure equilibrium exists in {searched}"
    if best.deviators:
        firm = best.deviators[0]
        verdict += f"; at the best profile seen, firm {market.firms[firm]} gains {number(best.found_gain(firm))}"
    return {"status": "none", "verdict": f"{verdict}.", "notes": [MIXED]}
