"""The case of the interconnector models. docs/interconnector.md lists every key."""

import math
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from cournet.models.case.branches import Lines, Links
from cournet.models.case.schema import Capacity, Name, NonNegative, Number, Positive, Row, require_known, require_unique
from cournet.models.errors import RowError
from cournet.models.offers.distributions import Discrete, Variable
from cournet.models.offers.tables import (
    FamilyCase,
    Law,
    Load,
    Point,
    require_lossless_network,
    require_monotone,
    require_weight,
)
from cournet.models.tolerances import TYPED_DECIMALS

SOUTH, NORTH = "south", "north"


class Plant(Row):
    """A plant with marginal cost `cost + cost_slope * output`, offered at `offer` or else at cost."""

    name: Name
    firm: Name
    bus: Name = SOUTH
    capacity: Capacity = math.inf
    cost: Number = 0.0
    cost_slope: NonNegative = 0.0
    offer: Number | None = None

    @property
    def price(self) -> float:
        return self.cost if self.offer is None else self.offer


class Period(Row):
    """A trading period, which stands for `weight` hours."""

    name: Name | None = None
    south_demand: NonNegative
    north_demand: NonNegative = 0.0
    north_price: Number | None = None
    weight: NonNegative = 1.0


class Right(Row):
    """The MW of the link that a firm may use."""

    firm: Name
    quantity: NonNegative


class LinkChargesCase(FamilyCase):
    """A cheap South that exports to a dear North over one link."""

    NEEDS: ClassVar = {
        "charges": "plant period link_capacity link_cost",
        "rights": "plant period link_capacity right",
        "nodal": "plant bus",
        "offer-reply": "plant rival price_cap",
        "offer-curves": "plant price_cap",
        "withholding": "plant link_capacity north_price",
        "benefit-tax": "plant period rival link_capacity benefit_rate price_cap",
    }
    READS: ClassVar = {
        "charges": "north_price price_cap output_rate benefit_rate right",
        "rights": "north_price",
        "nodal": "line link free_disposal price_cap",
        "offer-reply": "period demand link_capacity",
        "offer-curves": "period demand link_capacity start_markup",
        "withholding": "period demand north_price_slope",
        "benefit-tax": "",
    }

    game: Literal["link-charges"] = "link-charges"
    model: Literal["charges", "rights", "nodal", "offer-reply", "offer-curves", "withholding", "benefit-tax"] = (
        "charges"
    )
    link_capacity: Positive | None = None
    link_cost: NonNegative | None = None
    north_price: Number | None = None
    north_price_slope: NonNegative = 0.0
    price_cap: Number | None = None
    output_rate: NonNegative | None = None
    benefit_rate: NonNegative | None = None
    start_markup: NonNegative = 0.0
    free_disposal: bool = True
    demand: Law | None = None
    plants: tuple[Plant, ...] = Field(default=(), alias="plant")
    periods: tuple[Period, ...] = Field(default=(), alias="period")
    rights: tuple[Right, ...] = Field(default=(), alias="right")
    rivals: tuple[Point, ...] = Field(default=(), alias="rival")
    buses: tuple[Load, ...] = Field(default=(), alias="bus")
    lines: Lines = Field(default=(), alias="line")
    links: Links = Field(default=(), alias="link")

    def plants_at(self, bus: str) -> tuple[Plant, ...]:
        return tuple(plant for plant in self.plants if plant.bus == bus)

    def firms_at(self, bus: str) -> list[str]:
        return list(dict.fromkeys(plant.firm for plant in self.plants_at(bus)))

    def held(self, firm: str) -> float:
        return math.fsum(right.quantity for right in self.rights if right.firm == firm)

    def demand_law(self) -> Variable:
        """Southern demand, from the `demand` distribution or else the periods."""
        if self.demand is not None:
            return self.demand.variable("demand")
        return Discrete([row.south_demand for row in self.periods], [row.weight for row in self.periods])

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("plant", [plant.name for plant in self.plants])
        require_weight("period", [period.weight for period in self.periods])
        require_monotone("rival", list(enumerate(self.rivals)), rising=True)
        require_lossless_network(self.buses, self.lines, self.links)
        places = [bus.name for bus in self.buses] if self.model == "nodal" else [SOUTH, NORTH]
        require_known("plant", "bus", [plant.bus for plant in self.plants], "bus", places)
        if self.model != "nodal" and not self.plants_at(SOUTH):
            raise RowError("plant", None, None, "the South needs at least one plant")
        if self.benefit_rate is not None and self.benefit_rate > 1:
            raise RowError(None, None, "benefit_rate", "is a share of the benefit, so it must be at most 1")
        self._check_plants()
        if self.model in ("charges", "rights"):
            self._check_north()
            self._check_rights()
        if "demand" in self.READS[self.model].split():
            if bool(self.periods) == (self.demand is not None):
                raise RowError(None, None, "demand", "give either a `demand` distribution or a `period` table")
            self.demand_law()
        return self

    def _check_plants(self) -> None:
        stepped = self.model in ("charges", "rights", "nodal")
        for row, plant in enumerate(self.plants):
            if plant.cost_slope and (stepped or self.model == "withholding"):
                raise RowError("plant", row, "cost_slope", f"the {self.model} model assumes constant marginal costs")
            if plant.capacity == math.inf and stepped:
                raise RowError("plant", row, "capacity", f"the {self.model} model needs a finite capacity")
            if stepped and self.price_cap is not None and plant.price > self.price_cap:
                raise RowError("plant", row, None, f"it offers at {plant.price:g}, above price_cap {self.price_cap:g}")
            if not stepped and (plant.offer is not None or plant.bus != SOUTH):
                cause = f"the {self.model} model assumes southern plants, and works out their offers itself"
                raise RowError("plant", row, "bus" if plant.offer is None else "offer", cause)

    def _check_north(self) -> None:
        modelled = self.model == "charges" and bool(self.plants_at(NORTH))
        for row, period in enumerate(self.periods):
            priced = period.north_price is not None or self.north_price is not None
            if modelled and priced:
                raise RowError("period", row, "north_price", "give the North either plants or a price, not both")
            if not modelled and not priced:
                others = ", or give the North plants" if self.model == "charges" else ""
                raise RowError("period", row, "north_price", f"give it here or for the whole case{others}")

    def _check_rights(self) -> None:
        require_known("right", "firm", [right.firm for right in self.rights], "southern firm", self.firms_at(SOUTH))
        total, capacity = math.fsum(right.quantity for right in self.rights), self.link_capacity or 0.0
        if self.model == "rights" and abs(total - capacity) > TYPED_DECIMALS * capacity:
            cause = f"the model assumes that the rights add up to link_capacity, {capacity:g}, not {total:g}"
            raise RowError("right", None, "quantity", cause)
