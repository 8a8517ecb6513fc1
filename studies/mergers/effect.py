"""What a merger changes, and whether the change is established."""

import math
from typing import Any

from cournet.models.tolerances import SAME_MEAN_PRICE
from cournet.solvers.results.market import ACCOUNTS
from cournet.solvers.results.table import difference
from cournet.studies.mergers.accounts import ByBus
from cournet.studies.mergers.deal import Deal
from cournet.studies.mergers.results import Concentration
from cournet.studies.mergers.solving import Solved, price_doubt, whole_price
from cournet.studies.screens.results import ScreenResult


def effect(before: Solved, after: Solved, old: ByBus, new: ByBus) -> dict[str, Any]:
    """The fields of a MergerResult that compare the two markets. There are none unless both have proved gaps."""
    first, second = whole_price(before), whole_price(after)
    doubt = price_doubt(before) + price_doubt(after)
    if first is None or second is None or doubt == math.inf:
        return {}
    same = SAME_MEAN_PRICE * max(abs(first), abs(second))
    change = second - first if abs(second - first) > same else 0.0
    (low, high), (new_low, new_high) = span(before), span(after)
    apart = max(new_low - high, low - new_high)
    money = abs(before.consumer_payment or 0.0)
    scales = dict.fromkeys(ACCOUNTS, money) | {"emissions": before.emissions or 0.0, "price": abs(first)}
    scales["strategic_output"] = sum(map(abs, old["strategic_output"].values()))
    old, new = {"price": before.price} | old, {"price": after.price} | new
    return {
        "price_change": change,
        "price_change_percent": 100 * change / abs(first) if first else None,
        "price_doubt": doubt,
        "ranges_overlap": apart <= same,
        "established": apart > same + doubt and before.proved and after.proved,
        "change": {name: difference(after[name], before[name], scales[name]) for name in ACCOUNTS},
        "change_by_bus": {
            name: {bus: difference(new[name][bus], value, scales[name]) for bus, value in values.items()}
            for name, values in old.items()
        },
    }


def span(result: Solved) -> tuple[float, float]:
    """The least and the greatest mean price seen. A period without a certified equilibrium counts at its own price."""
    parts = [(one.hours / result["hours"], one) for one in getattr(result, "periods", ())] or [(1.0, result)]
    seen = [(weight, [one["mean_price"], *(one.price_range or ())]) for weight, one in parts]
    low, high = (math.fsum(weight * end(prices) for weight, prices in seen) for end in (min, max))
    return low, high


def concentration(before: ScreenResult, after: ScreenResult, deal: Deal) -> Concentration | None:
    """The two tests of the US merger guidelines, at the screens' thresholds."""
    by_capacity = before.hhi is not None and after.hhi is not None
    old, new = (one.hhi if by_capacity else one.hhi_output for one in (before, after))
    if old is None or new is None or before.left_out != after.left_out:
        return None
    limits, share = after.thresholds, (after.capacity_share if by_capacity else after.output_share)[deal.merged] or 0.0
    change = difference(new, old, old)
    return Concentration(
        before=old,
        after=new,
        change=change,
        share=100 * share,
        basis="capacity" if by_capacity else "competitive output",
        passes=change <= limits.hhi_change or (new <= limits.hhi_threshold and 100 * share <= limits.share_threshold),
    )
