"""Sharing a time limit between two searches, on a grid whose firms are at few buses or which is of modest size.

The ordinary search is the quicker to find an equilibrium. Where there is none it proves every response in full, and
ends at a poor profile. The search for portfolios then does better with the same time.
"""

from cournet.models.arrays import Floats
from cournet.models.tolerances import COARSE_GAP
from cournet.solvers.budget import Budget
from cournet.solvers.equilibrium.assess import Assessment, Referee
from cournet.solvers.equilibrium.portfolio import PortfolioSearch
from cournet.solvers.equilibrium.search import Method, Search, rank
from cournet.solvers.equilibrium.starts import Starts
from cournet.solvers.response.select import has_portfolio, is_large

FIRST_SHARE = 0.3
"""Of the time, for the ordinary search's first turn. If that is too little, it also gets what is left at the end."""


class Relay(Search):
    def __init__(self, referee: Referee, method: Method, starts: Starts, budget: Budget) -> None:
        super().__init__(referee, method, starts, budget)
        self._second = PortfolioSearch(referee, method, starts, budget)
        if is_large(self.market):
            self.pure_share = self._second.pure_share

    def run(self) -> Assessment | None:
        whole, hurried = self.budget, True
        if not self.played:
            self.budget = whole.share(FIRST_SHARE)
            found, hurried, self.budget = super().run(), self.budget.expired, whole
            if found is None or found.accepted or found.pivotal or whole.expired:
                return found
            if not hurried and self._will_do(found):
                return found
        self._second.budget = whole
        self.best = min(filter(None, (self.best, self._second.run())), key=rank)
        return super().run() if hurried and not (self.finished or self.before_mixing) else self.best

    def _will_do(self, found: Assessment) -> bool:
        """For firms at few buses the second search takes many times as long, which a small gap does not repay."""
        portfolios = any(has_portfolio(self.market, firm) for firm in range(len(self.market.firms)))
        return found.within(COARSE_GAP) and not (portfolios or self.referee.gap or self.before_mixing)

    @property
    def cycled(self) -> list[Floats]:
        return [*super().cycled, *self._second.cycled]
