"""Every kind of result that the offer games return."""

from cournet.solvers.offers.auctions.results import PriceAuctionResult, SymmetricAuctionResult
from cournet.solvers.offers.checked import OfferResult
from cournet.solvers.offers.link.results import ChargesResult, NodalResult, StrategicResult, TradingResult
from cournet.solvers.offers.rights.results import RightsResult
from cournet.solvers.offers.supply.results import SupplyResult

__all__ = [
    "ChargesResult",
    "NodalResult",
    "OfferResult",
    "PriceAuctionResult",
    "RightsResult",
    "StrategicResult",
    "SupplyResult",
    "SymmetricAuctionResult",
    "TradingResult",
]
