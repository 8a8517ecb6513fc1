import re

import pytest

import cournet

BAD = [
    ("renewable-offers", "firm.IG1.cost_slope=0", "firm row 1 ('IG1'): cost_slope: must be positive"),
    ("renewable-offers", "firm.IG2.name=IG1", "duplicate name"),
    ("renewable-offers", "oversupply_slope=none", "strictly convex penalty"),
    ("renewable-offers", "renewable.sd=20", "assumes that it is not negative"),
    ("renewable-offers", "load.mode=3", "takes mean, sd, low, high, but not `mode`"),
    ("renewable-offers", "load.sd=none", "needs `sd`"),
    ("renewable-offers", "load.low=900", "next to none of this normal law"),
    ("renewable-offers", "correlation=1", "strictly between"),
    ("renewable-offers", "strict_balance=true", "assumes that oversupply is allowed"),
    ("renewable-offers", "model=dispatch strict_balance=true", "lowest load"),
    ("renewable-offers", "model=dispatch strict_balance=true subsidy=inf", "priority dispatch"),
    ("daytime-offers", "scenario.*.weight=0", "at least one weight"),
    ("daytime-offers", "load.high=9", "either `load`"),
    ("daytime-offers", "correlation=0.5", "normal laws without bounds only"),
    ("price-auction", "firm.B.cost=50", "assumes costs below price_cap"),
    ("price-auction", "firm.A.bid=30", "give every firm a bid"),
    ("price-auction", "demand=none", "demand: is required"),
    ("price-triangle", "firm.A.bus=9", "unknown bus '9'"),
    ("price-triangle", "line.1-3.loss=0.1", "without losses"),
    ("price-triangle", "firm.A.effective_capacity=9", "follows from the lines"),
    ("symmetric-auction", "demand.high=301", "never above total capacity, 300"),
    ("symmetric-auction", "firms=1", "firms: must be greater than or equal to 2"),
    ("symmetric-auction", "demand.low=300", "must be above low"),
    ("link-charges", "link_cost=none", "link_cost: the charges model needs it"),
    ("link-charges", "north_price=none", "period row 1 ('only'): north_price"),
    ("link-charges", "plant.G5.bus=north", "either plants or a price"),
    ("link-charges", "plant.G5.bus=nort", "did you mean 'north'"),
    ("link-charges", "plant.G1.cost_slope=1", "assumes constant marginal costs"),
    ("link-charges", "model=rights right.A.quantity=1", "rights add up to link_capacity"),
    ("link-charges", "benefit_rate=2", "at most 1"),
    ("link-tax", "rival.2.price=-1", "rival row 2: price: goes from 0 to -1"),
    ("link-withholding", "demand.high=none", "a uniform distribution needs it"),
    ("rights-auction", "model=reply", "bid: the reply model needs it"),
    ("rights-auction", "bidder=Z", "unknown firm 'Z'"),
    ("rights-floors", "volume.value=0", "some rights to sell"),
]


@pytest.mark.parametrize(("name", "changes", "message"), BAD)
def test_a_bad_case_names_its_place_and_cause(name, changes, message):
    with pytest.raises(cournet.InputError, match=re.escape(message)):
        cournet.load_case(name, changes.split())


@pytest.mark.parametrize("name", sorted({name for name, _, _ in BAD}))
def test_a_case_survives_its_own_file_form(name):
    case = cournet.load_case(name)
    assert cournet.parse_case(case.to_dict()) == case
