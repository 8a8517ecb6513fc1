"""The periods of a case with reservoirs, each as a market of its own once the schedule is known."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from cournet.models.arrays import Floats, Indices
from cournet.models.case import Case
from cournet.models.errors import InputError
from cournet.models.horizon.offers import Offer, offered
from cournet.models.horizon.water import Water
from cournet.models.operator.market import Market

STEADY = {"units": ("firm", "reservoir"), "reservoirs": ("initial", "final")}
"""The keys that hold for the whole horizon."""


class Horizon:
    """A *schedule* is MW by period and by unit of the case. Only two kinds of unit are read from it: `strategic`,
    which have a firm, and `takers`, which have a reservoir and no firm. The operator dispatches the others.
    """

    def __init__(self, case: Case, cases: Sequence[Case], paced: Callable[[Any], Iterable[Any]] = iter) -> None:
        """`cases` holds each period's own. A case without a table of periods has one, of an hour.

        Long loops over the periods go through `paced`, which may end them by raising.
        """
        self.case, self.firms, self._paced = case, cases[0].firms, paced
        self.names = case.periods.names or ("1",)
        self.hours: Floats = case.periods.hours if case.periods else np.ones(1)
        for name, own in paced(zip(self.names, cases, strict=True)):
            _require_linkable(cases[0], own, name)
        self.water = Water.of(cases, self.names, self.hours)
        for reservoir in case.reservoirs:
            if reservoir.initial > max(
                reservoir.capacity, self.water.capacity[0, self.water.names.index(reservoir.name)]
            ):
                raise InputError(
                    f"{case.name}: reservoir {reservoir.name!r} starts period {self.names[0]!r} with "
                    f"{reservoir.initial:g} MWh, above its capacity of {reservoir.capacity:g}"
                )
        if (fault := self.water.fault(self.water.box)) is not None:
            raise InputError(f"{case.name}: {fault}, whatever its units do")
        self.cases = [own.model_copy(update={"reservoirs": ()}) for own in cases]
        self._owner = np.array([self.firms.index(unit.firm) if unit.firm else -1 for unit in cases[0].units], dtype=int)
        self.strategic: Indices = np.flatnonzero(self._owner >= 0)
        self.takers: Indices = np.flatnonzero((self._owner < 0) & self.water.stored)
        self._grids: dict[Any, Market] = {}
        self._grid_of: dict[int, Market] = {}
        self._games: dict[int, tuple[bytes, Market]] = {}

    def __len__(self) -> int:
        return len(self.names)

    def units_of(self, firm: int) -> Indices:
        return np.flatnonzero(self._owner == firm)

    def market(self, t: int, offers: Mapping[int, Offer], *, competitive: bool = False) -> Market:
        """A period's market with these offers. Periods with the same lines and limits share their power flow."""
        case = self.cases[t]
        if t not in self._grid_of:
            key = case.lines, case.links, case.interfaces, case.terms, case.contingencies, case.base_mva
            self._grid_of[t] = self._grids.get(key) or self._grids.setdefault(key, Market(case))
        grid = self._grid_of[t]
        return Market(offered(case, offers), competitive=competitive, network=grid.network, limits=grid.limits)

    def game(self, t: int, outputs: Floats) -> Market:
        """The market that the firms face in a period: the takers' outputs are held still."""
        key = outputs[self.takers].tobytes()
        if t not in self._games or self._games[t][0] != key:
            self._games[t] = key, self.market(t, held(self.takers, outputs))
        return self._games[t][1]

    def require_game(self) -> Market:
        """Refuse a horizon with a period in which there is no game to play. Returns the first period's market."""
        for t, row in enumerate(self._paced(self.water.lower)):
            self.game(t, row).require_game()
        return self.game(0, self.water.lower[0])

    def schedule(self, profiles: Sequence[Mapping[str, float]], *, takers: bool = True) -> tuple[Floats, bool]:
        """Check each period's outputs, given by unit name. Also says whether the takers' were read from them."""
        schedule, units = self.water.lower.copy(), self.cases[0].units
        names = [units[unit].name for unit in self.takers]
        given = [takers and hasattr(profile, "items") and name in profile for profile in profiles for name in names]
        listed = np.union1d(self.strategic, self.takers) if any(given) else self.strategic
        for t, (case, profile) in enumerate(zip(self._paced(self.cases), profiles, strict=True)):
            rows = (row.model_copy(update={"firm": "any" if u in listed else None}) for u, row in enumerate(case.units))
            bare = {"units": tuple(rows), "contracts": (), "lines": (), "interfaces": (), "contingencies": ()}
            try:
                schedule[t, listed] = Market(case.model_copy(update=bare)).profile(profile)
            except InputError as error:
                raise InputError(f"{error}, in period {self.names[t]!r}") from None
        return schedule, all(given)


def held(units: Indices, outputs: Floats) -> dict[int, Offer]:
    """Offers that hold these units at their part of a period's outputs."""
    return {unit: (output, output, 0.0) for unit, output in zip(units.tolist(), outputs[units].tolist(), strict=True)}


def _require_linkable(first: Case, case: Case, period: str) -> None:
    if case.has_losses and case.reservoirs:
        raise InputError(f"{case.name}: reservoirs need lossless lines; set line.*.loss=0")
    for table, keys in STEADY.items():
        for before, now in zip(getattr(first, table), getattr(case, table), strict=True):
            for key in keys if before is not now else ():
                if (old := getattr(before, key)) == (new := getattr(now, key)):
                    continue
                what = f"the {key} of {table[:-1]} {now.name!r} changes from {old!r} to {new!r} in period {period!r}"
                if key == "firm" and now.reservoir:
                    raise InputError(f"{case.name}: reservoir {now.reservoir!r} has two owners: {what}")
                raise InputError(f"{case.name}: {what}, but with reservoirs it must hold for the whole horizon")
