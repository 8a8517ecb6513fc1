"""What a scheme's size means for everyone, from a fresh dispatch at that size, and the checks on those figures."""

import numpy as np
from numpy.polynomial import Polynomial

from cournet.models.arrays import Floats
from cournet.models.operator.network import Network
from cournet.models.tolerances import ROUNDING
from cournet.solvers.dispatch.accounts import outcome
from cournet.studies.planning.investment_result import Scheme, Snapshot
from cournet.studies.planning.trade import Enlarging, Span, Trade


class Accounts:
    """The accounts of one line's enlargement."""

    def __init__(self, line: Enlarging, spans: list[Span], cost: Polynomial, tolerance: float) -> None:
        self.line, self.spans, self.cost = line, spans, cost
        self.relieved = line.at(line.most)
        today = line.today
        turnover = np.abs(today.surplus).sum() + np.abs(today.clearing.price * today.withdrawal).sum()
        self.noise = ROUNDING * max(float(turnover), line.market.power_scale * line.market.price_scale)
        self.allowed = tolerance * abs(self.relieved.welfare - today.welfare) + 100 * self.noise
        """The tolerance in money: a share of the welfare that the congestion costs."""
        self._errors: list[float] = []
        """By how much each fresh dispatch differs from what the spans foretold."""

    def coalitions(self) -> dict[str, list[int]]:
        """The case's coalitions, or else P1, who gain from the congestion, and P2, the rest."""
        place = {party: index for index, party in enumerate(self.line.parties)}
        groups: dict[str, set[int]] = {}
        for member in self.line.market.case.members:
            groups.setdefault(member.name, set()).add(place[member.party])
        if not groups:
            gains = self.line.today.surplus > self.relieved.surplus + self.allowed
            groups = {"P1": set(np.flatnonzero(gains).tolist()), "P2": set(np.flatnonzero(~gains).tolist())}
        return {name: sorted(members) for name, members in groups.items() if members}

    def scheme(self, name: str, rule: str, size: float, members: list[int] | None = None, builders: int = 1) -> Scheme:
        """The scheme in which `builders` share the building of `size`. The caller compares it with the planner."""
        line, today = self.line, self.line.today
        trade, cost = line.at(size), builders * float(self.cost(size / builders))
        value, welfare, change = line.value(trade), trade.welfare - today.welfare, trade.surplus - today.surplus
        gain = welfare if rule == "planner" else value + float(change[members or []].sum())
        if size and (span := self._span(size)):
            paid = span.welfare if rule == "planner" else span.value + span.surplus(members or [])
            self._errors += [abs(span.welfare(size) - welfare), abs(paid(size) - gain)]
        buses, moved = [bus.name for bus in line.market.case.buses], trade.withdrawal - today.withdrawal
        ranked = [(line.parties[party], float(change[party])) for party in np.argsort(-np.abs(change), kind="stable")]
        return Scheme(
            name=name,
            rule=rule,
            size=size,
            versus_planner=None,
            cost=cost,
            payoff=self._cleaned(gain - cost),
            welfare_gain=self._cleaned(welfare - float(self.cost(size))),
            right={bus: mw for bus, mw in zip(buses, moved.tolist(), strict=True) if abs(mw) > line.hair / 100},
            right_value=self._cleaned(value),
            existing_rights_change=self._cleaned(float(trade.clearing.price @ today.withdrawal) - today.rent),
            winners={party: gain for party, gain in ranked if gain > self.allowed},
            losers={party: gain for party, gain in ranked if gain < -self.allowed},
            market=self.snapshot(trade),
            at_limit=bool(self.spans) and size >= self.spans[-1].end,
        )

    def snapshot(self, trade: Trade) -> Snapshot:
        shown, span = outcome(trade.market, trade.clearing), self._span(trade.size)
        congested = span is not None and trade.size < self.line.most
        angles = _angles(trade.market.network, trade.clearing.flow)
        return Snapshot(
            size=trade.size,
            output=shown.output,
            consumption=shown.consumption,
            price=shown.price,
            flow=shown.flow,
            angle=dict(zip(shown.price, angles.tolist(), strict=True)),
            shadow_price=float(span.welfare.deriv()(trade.size)) if span and congested else 0.0,
            surplus=dict(zip(self.line.parties, map(self._cleaned, trade.surplus.tolist()), strict=True)),
            rent=self._cleaned(trade.rent),
            welfare=trade.welfare,
        )

    def checks(self, schemes: list[Scheme]) -> dict[str, bool]:
        """What must hold if the spans are right. The first scheme is the planner's."""
        allowed, today = self.allowed, self.line.today
        return {
            "prices follow a straight line in each regime": self.line.affine,
            "a fresh dispatch gives each scheme the payoff expected": bool(max(self._errors, default=0) <= allowed),
            "no scheme gains more welfare than the planner": all(
                scheme.welfare_gain <= schemes[0].welfare_gain + allowed for scheme in schemes
            ),
            "the rent covers the existing rights": all(
                today.rent + scheme.existing_rights_change <= scheme.market.rent + allowed for scheme in schemes
            ),
        }

    def _span(self, size: float) -> Span | None:
        """The span that holds this size, or else the nearest."""
        return min(self.spans, key=lambda span: max(span.start - size, size - span.end), default=None)

    def _cleaned(self, money: float) -> float:
        return money if abs(money) > self.noise else 0.0


def _angles(network: Network, flow: Floats) -> Floats:
    """The angles that drive these flows, worked outwards from each island's reference."""
    drop, angle = network.reactance * flow + network.shift, np.full(network.size, np.nan)
    angle[network.references] = 0
    while np.isnan(angle).any():
        for known, other, sign in ((network.from_bus, network.to_bus, -1), (network.to_bus, network.from_bus, 1)):
            new = ~np.isnan(angle[known]) & np.isnan(angle[other])
            angle[other[new]] = angle[known[new]] + sign * drop[new]
    return angle
