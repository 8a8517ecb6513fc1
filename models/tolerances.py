"""Every numerical tolerance, named once with its reason. tests/test_layout.py refuses one anywhere else.

Unless it says otherwise, each is relative to the market's scales of power and price, so that no verdict depends on
the units.
"""

# Rounding error

NOISE = 1e-14
"""What a few operations on numbers of order one can be out by. A step or a rise this small changes nothing."""

STRAIGHT = 1e-13
"""A curvature, a singular value or a bend in a wall this small, beside the largest, is rounding error."""

ROUNDING = 1e-12
"""What a short sum of doubles can be out by, relative to its terms."""

FLAT = 1e-11
"""The same for what comes out of a linear solve: a slope, a pivot or a singular value, beside the largest."""

LEAST_GAIN = 1e-11
"""A gain below this share of the profit, or of the market's scale, is not worth a step or a cut."""

DEPENDENT = 1e-9
"""PTDF entries are of order one, so a combination of them this small is rounding error around zero."""

CONSTANT = 1e-11
"""A value whose slope in the injections is below this does not depend on them: the slope is rounding error."""

DIFFERENCE = 1e-7
"""The step of a forward difference, near the square root of rounding error. The slopes are good to about as much."""

# The dispatch and its prices

LIMIT_PERTURBATION = 2e-10
COST_PERTURBATION = 1e-9
"""Ties are broken by moving limits and costs this much: well above rounding error, and well below a certificate's
default tolerance."""

TIGHT = 2e-9
"""A limit this close counts as reached. It exceeds the perturbation, so a tie that the perturbation broke is seen."""

NEARLY_REACHED = 1e-5
"""A screen keeps a limit that comes this close, so that it hides none from a test with any of the finer tolerances."""

SAME_PRICE = 1e-7
"""Prices that differ by less than this are one price."""

PRICE_RIDGE = 1e-6
"""Makes the least squares of prices strictly convex along multipliers that move no price."""

# What other solvers are asked for

SOLVER_TOLERANCE = 1e-9
"""Of feasibility and optimality in HiGHS and SCIP: a thousandth of the gain that a certificate allows by default."""

FINE_TOLERANCE = 1e-10
"""For LPs whose answers must pass a later test at SOLVER_TOLERANCE: tied prices, and the sizes in a plan."""

MIP_TOLERANCE = 1e-7
"""How far a search by branching may leave a variable from the bound or the whole number that holds it."""

WHOLE = 1e-6
"""A binary this close to 0 or 1 in a relaxation is decided."""

COST_GAP = 1e-7
"""Costs within this share of each other, or of the market's scale if that is more, are equally cheap."""

STILL = 1e-13
"""DAQP's proximal steps end once they are this short."""

GUROBI_TOLERANCE = 1e-8
"""Of feasibility and of whole numbers. Gurobi's defaults are as large as the gain that a certificate allows."""

IPOPT_TOLERANCE, IPOPT_ACCEPTABLE = 1e-10, 1e-8
"""Ipopt aims at the first, and may settle for the second, which is still well within COMPLEMENTARY."""

IPOPT_BARRIER, IPOPT_PUSH = 1e-3, 1e-4
"""The first barrier and step off the bounds. The start decides which local solution is found, so both are small."""

# Polytopes and regions

FEASIBLE = 1e-12
"""How far a solution may lie outside a row of unit length."""

INSIDE = 1e-11
"""A point that breaks a regime's limits by no more than this is priced by that regime."""

CLEAR = 1e-9
"""A point or a polytope that is further than this from a row, on either side, does not touch it."""

SOLVED = 1e-10
"""The duality gap, relative to the size of the objective's terms, at which no other setting is tried."""

FAINT = 1e-6
"""An objective is not magnified beyond this size, lest one that is zero turn into its own rounding error."""

TIED = 1e-13
"""Two limits whose release comes this close together, relatively, may each be the first."""

BOX_MARGIN = 1e-5
"""A search box is this much larger than the firms', so that a regime which only touches its edge is not missed."""

NOWHERE = 1e-7
"""A regime that misses one of its own limits by this much is not just a victim of rounding."""

ILL_CONDITIONED = 1e11
"""Beyond this condition number a regime's prices are too inexact to rule anything out."""

PROXIMAL_WEIGHTS = (1e-3, 1e-6, 1.0, 1e-9)
"""Profits are often flat in some direction. Each weight, relative to the objective, trades speed for conditioning."""

# Listing every equilibrium

ON_WALL = 1e-8
"""A profile this close to a wall is on it."""

HELD = 1e-10
"""A deviation this close to a wall or a bound is held there by it."""

CLEARANCE = 2 * CLEAR
"""A deviation this far inside a wall is off it. The sliver that this leaves uncut is too thin to count as a piece."""

BAND = 4 * SOLVER_TOLERANCE
"""Branches meet this far from a limit, so that where many limits coincide only one branch has solutions."""

THIN = 1e-8
"""A polytope of profiles no wider than this in some direction is flat in it."""

MOST_MERGING = 1e-6
"""However thin a hull is, walls that differ by more than this share of its size are not merged."""

INWARD = 1e-6
"""A refuted corner is tried again this far inside its polytope, clear of any jump on the boundary."""

AT_INFINITY = 1e-7
"""In a set of profiles that has no end, a corner whose weight is below this is a direction."""

NO_JUMP = 1e-8
"""Two regimes whose prices differ by less than this meet without a jump."""

LEVEL_PROFIT = 1e-7
"""A marginal profit below this, relative to the profit's curvature, may be rounding error around zero."""

PIVOTAL_STAKE = 1e-9
"""A firm with a smaller stake than this in prices that run away is not proved to be pivotal."""

SAME_PROFILE = 1e-5
"""Profiles this close are one equilibrium."""

NEW_PRICE = 1e-3
"""In the look for other equilibria, a profile is worth a proof if its price is outside their range by this share."""

# Mixed strategies

DISTINCT = 1e-8
"""Steps or chances that are closer than this are the same."""

SAME_PEAK = 1e-6
"""Searches for a peak of profit that end this close together have found the same one."""

UNPLAYED = 1e-9
"""A chance below this is rounding error in Lemke's pivots."""

PIVOTED_SUM = 1e-4
"""If the pivots leave a firm's chances further than this from adding up to 1, rounding has defeated them."""

SUM_SLACK = 5e-5
"""How far a user's probabilities may add up from 1: the rounding of figures copied from a printed table."""

LEAST_AIM = 1e-4
"""The least gap that rough mixtures are asked to reach. A smaller one needs their equations solved."""

PREMIUM_RIDGE = 5e-4
"""Picks, among premia that bound a response to a mixture equally well, those nearest the last. Any give a bound."""

TILTS = (1e-7, 1e-4, 1.0)
"""The prior's own strategies tie as best replies to it. An uneven tilt, as slight as will do, breaks those ties."""

NEWCOMER = 1e-3
"""The chance with which a profitable deviation joins a support, before the equations are solved again."""

FINITE_GAME_SHARE = 1e-3
"""A finite game is solved to this share of the best proved gain, so that its own error does not show in the next."""

LEAST_PENALTY = 1e-3
"""Keeps outputs with no dispatch below all others in a finite game, even where every profit is zero."""

# Losses

NEWTON_RIDGE = 1e-11
"""Keeps Newton's matrix regular when costs or limits tie. It damps steps, and does not move the solution."""

FULL_RANK = 1e-4
"""A matrix that only its ridge keeps regular gives steps near 1 / ridge. Under this share of that, it has full rank."""

CONVERGED = 2e-14
STALLED = 1e-10
"""Relative residuals: the first ends Newton's method, the second is accepted once steps no longer improve on it."""

DIVERGED = 1e9
"""Multipliers this large are running away along a ray, which suggests that there is no dispatch."""

RAY_NOISE = 1e-6
"""Multipliers that ran away are a ray plus the costs, which show at about this share of its length."""

IMBALANCE = 1e-11
"""The least shortfall or surplus of power that counts as one."""

PAST_EDGE = 2e-8
"""A step that exceeds the tolerance of every method that finds a dispatch infeasible."""

SOME_ROOM = 1e-4
"""A block that is nearer than this to a bound is of no use for taking up a change in output."""

RESOLUTION = 1e-9
"""The spatial search cannot tell apart profits that differ by less than this share, and every bound allows for it."""

SLIGHT = 1e-3
"""A climb that gains this share of what it promised, or of the gap, is over. A probe goes as much past a point."""

LEAST_CURVATURE = 1e-4
"""Gives the quadratic model of a climb a peak where the price does not respond."""

# The case's data

BOUND_SLACK = 1e-9
"""How far a profile may lie outside a unit's bounds, relative to the power scale: rounding in a saved result."""

POWER_FLOW_RESIDUAL = 1e-7
"""The imbalance, per MW injected, above which the reactances are taken to admit no unique power flow."""

PROBABILITY_SLACK = 1e-5
"""Three probabilities typed as 0.333333 count as summing to one."""

ROUNDED_CORNER = 1e-7
"""|flow| has no gradient at zero, so its corner is rounded over this share of the market's power scale."""

SLOPE_ROUNDING = 1e-4
"""How far a slope may fall, relative to its size, and still be put down to the few digits of the file's points."""

TIE_REACTANCE = 1e-6
"""What stands in for a zero reactance, as a share of the median: flows barely change, and the matrix stays sound."""

SAME_LEVEL = 1e-6
"""MWh. A store's initial level that an import moves by less than this is not worth a remark."""

# Finding and reporting a dispatch

NEARLY_DEPENDENT = 1e-5
"""A regime whose rows are this close to dependent can be too steep to solve. The walk then takes it for a jump."""

SUPPORTED = 1e-7
"""How far a block's marginal cost may be from its price in a solution that is reported without a regime."""

INTERIOR_ACCURACY = 1e-12
"""Asked of Clarabel, and not always reached: an interior point is off its degenerate bounds by the square root."""

AT_LIMIT = 1e-8
"""How close to a limit, relative to the power scale, is reported as being on it."""

DUST = 1e-11
"""A quantity, price or sum of money below this share of its scale is rounding error, and is reported as zero."""

NO_CHANGE = 1e-9
"""Two solves of one problem give accounts, prices or costs that agree only to this share of their size."""

LEEWAYS = (1e-7, 1e-5, 1e-3)
"""How far the LP may move a sloped block from Clarabel's point, which is feasible only to within its accuracy."""

RAY_NOISES = (1e-2, 1e-4, 1e-7, 0.0)
"""An interior point gives every limit some weight. The fewer that a proof keeps, the better it reads."""

# Best responses and their bounds

PRUNING_MARGIN = 1e-4
"""Pruning spares whatever comes this close to the best profit: far more than the perturbation can move either."""

LOST = 1e-7
"""A neighbour that misses the box by more than this shows that rounding has led the search astray."""

CHEAP_MARGIN = 1e-6
"""Added to the cheap bound, relative to the sums that it is the difference of: more than a dispatch is out by."""

HAIRS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)
"""Steps back from a jump in prices, relative to the power scale. The first just clears the dispatch's tolerance."""

NEAR_BOUND = 1e-8
"""An interior-point method stops about this short of a bound, relative to the power scale."""

CLEARING_ERROR = 1e-9
"""The relative error in a cleared profit. A bound that is short of it by less is raised to it, not thrown away."""

OVERSHOOT = 1e-6
"""How far a point's objective may pass a sound bound, in the objective's units, by bending limits within tolerance."""

LP_ZERO = 1e-11
"""A slack or multiplier below this is rounding error in the LP's solution."""

CUTOFF_MARGIN = 1e-4
"""How far the cutoff lies below the best objective: far more than an LP can be out by."""

BIG_M_MARGIN = 1e-4
"""Each M is widened by this share and this amount, which is far more than an LP can be out by."""

NO_VIOLATION = 1e-13
"""A slack times its multiplier below this is not worth a branch."""

LP_NOISE = 1e-8
"""A slope this small along an endless variable is the LP's rounding error. A steeper one leaves no bound."""

GAP_IN_UNITS = 1e-7
"""A MIP counts money in a unit of which the gap is at least this share, a hundred times the solvers' tolerances..."""

SMALLEST_UNIT = 1e-6
"""...but never in less than this share of the market's own scale."""

FIRST_POINT_GAP = 1e-6
"""`mip_model` looks only for one point that can be had, so it need not be exact. A share of the market's money."""

RELAXATIONS = (1e-3, 1e-6, 1e-10)
"""The bounds on slack * multiplier, relative to the market's scale of money, that one start is taken through."""

# Certificates and the search for a pure equilibrium

DEFAULT_TOLERANCE = 1e-6
"""The share of its stake that a firm may gain at an equilibrium: a thousand times what the arithmetic is out by."""

NO_MONEY = 1e-9
"""A price, profit or revenue below this share of the market's scale is rounding error around zero."""

PROVABLE = 1e-8
"""The least gain, as a share of the money on a firm's islands, that every certifying engine can rule out."""

UNMOVED = 1e-9
"""An exact point this close, relative to the power scale, is not worth a second certificate."""

ON_EDGE = 2e-7
"""A best response this close to a limit, relative to the power scale, is taken to be held there by it."""

NUDGE = 1e-8
"""A step towards a firm's contracts, which finds the side of a jump in prices that the firm is paid on."""

CONSISTENT = 1e-9
"""How closely a solution must satisfy its equations and stay within its regimes."""

COMPLEMENTARY = 1e-7
"""The sum of the pairs' products, relative to the market's scale of money, below which a point is stationary."""

DISTORTION = 1e-5
"""Near a kink, a huge dual times a tiny slack can fake stationarity. Their product must be below this."""

SAME_POINT = 1e-5
"""Profiles this close, relative to the power scale, are one point."""

STATIONARY = 1e-10
"""The step, relative to the power scale, below which a profile is stationary."""

LOSSY_SETTLED = 1e-7
"""Local responses that move less than this in a round have come to rest, as they do on a kink."""

SAME_CANDIDATE = 1e-3
"""Gains within tolerance leave outputs loose by its square root, so profiles this close are one equilibrium."""

CYCLED = 1e-3
"""Play has cycled when it comes back to within this share of its last step from where it has been before."""

SLIDE_PROBE = 1e-4
"""The nudge to one step, relative to the power scale, whose projection shows a direction within the continuum."""

FIRST_REACH, LEAST_REACH = 4e-3, 1e-4
"""How far a step may move any injection, relative to the power scale: at first, and before the descent gives up."""

DESCENT_PROBE = 1e-6
"""The change in injection by which a best profit's slope is measured, and the room that is kept to a regime's walls."""

USABLE_GAP = 1e-3
"""Where no gap is asked for and no equilibrium turns up, a search on a small market is content with this one."""

COARSE_GAP = 1e-2
"""Where no gap is asked for, a search that has proved this one does not go on to work of many times the cost."""

HELD_BY_WALL = 1e-5
"""A peak of profit within this share of the power scale of a regime's wall is taken to be held by it."""

GRAZING = 3e-3
"""A wall that the firm's own steps meet at a finer angle than this is not taken to hold its peak back."""

# Other behaviours

REGIME_HOLDS = 1e-9
"""A regime holds at outputs that are this close to it, relative to the power scale."""

NO_BELIEF = 1e-13
"""An eigenvalue of a firm's belief below this share of the largest is rounding error."""

ACROSS_JUMP = 1e-7
"""A step, relative to the power scale, that is sure to cross a jump in prices."""

TRADE_SATISFIED = 1e-5
"""The largest scaled violation of the complementarity model with which a solution is accepted."""

TRADE_SNAP = 1e-8
"""An interior point stops short of its bounds. A value this close to one, scaled, is put on it."""

# Reservoirs

OVERDRAFT = 2e-9
"""A schedule may miss a reservoir's limits by this share of the energy that it moves: a solver's rounding."""

SCHEDULE_SNAP = 2e-10
"""An interior point this close to a bound, in the programme's scales, is on it."""

SCHEDULE_ROOM = 1e-7
"""One that is further than this from a bound can move towards it."""

SAME_SCHEDULE = 1e-7
"""A shift between two schedules of less than this share of the power scale is the solvers' rounding."""

# Offer-based games

CURVE_ACCURACY = 1e-10
"""The relative accuracy with which offer curves are integrated."""

CURVE_NUDGE = 1e-8
"""How far, relatively, the integration for three or more firms starts from the linear equilibrium."""

NO_CHARGE = 1e-11
"""A difference between two sums over periods that is this small, relative to them, is their rounding."""

NO_SHIFT = 1e-10
"""A shift factor smaller than this is the rounding of zero."""

DISPATCH_AGREEMENT = 1e-6
"""The share of demand by which the full dispatch may differ from the closed form."""

SLOPES_SETTLED = 1e-6
"""Rounds stop once no slope changes by more than this share. Gains are of the order of its square."""

SLOPES_COLLAPSED = 1e-9
"""A slope this far below the slope at cost, relatively, is on its way to zero."""

MONOTONE_ROUNDING = 1e-9
"""A step backwards this small, relative to the curve's extent, is rounding."""

LEAST_NORMAL_MASS = 1e-6
"""Bounds that keep less of a normal law than this leave its moments with too few digits."""

LAST_MARGIN = 1e-6
"""A firm whose marginal cost has come this close to its margin, relatively, wants no more rights."""

SMALLEST_TOTAL = 1e-40
"""The sum of linear offers' slopes is sought down to this share of that at cost, in logarithms, to keep its digits."""

CENTRAL_DIFFERENCE = 1e-5
"""The relative step of the central difference that reports the first-order conditions."""

TYPED_DECIMALS = 1e-9
"""What typing a fraction in decimals puts it out by, relatively: a third of a link's rights, or the least tick."""

# Planning

MET = 1e-9
"""An inequality missed by less than this, relative to the power scale, is met."""

STRICT = 1e-7
"""Added, relative to the power scale, where a firm that just fills every limit could still name its price."""

IMPLIED = 1e-8
"""An inequality that the others imply to within this, relative to the power scale, is dropped: the LP's accuracy."""

NEARLY_FULL = 1e-6
"""A deviation may stop a hair short of a jump in prices, so a line this near its limit counts as full."""

EDGE_PRECISION = 1e-7
"""The ends of an interval are found to this share of their size, or of the even part of the scan if that is larger."""

COARSE_PRECISION = 1e-4
"""Any other change is found to this share: the search for a narrow window between two firms' deviations ends here."""

SLIVER = 1e-3
"""An end is found once it is bracketed to this share. Points where the gain equals the tolerance stay undecided."""

SHARP_TOLERANCE = 1e-9
"""Near the edge of a set gains can be tiny, so a looser tolerance would move the edge in its fourth digit."""

PLAN_GAP = 1e-6
"""The share of a plan's cost that is left unproved by default: as for a gain, far above what the LPs are out by."""

TWINS = 1e-3
"""Merchants' equilibria closer than this share of the range are one: a kink beside a root passes the same check."""

STEADY_SLACK = 1e-10
"""A limit whose slack changes by less than this over the whole range does not depend on the line's capacity."""

# Screens, mergers and back-tests

NO_POWER = 1e-6
"""What a firm must run, or the relief that a limit needs, is an LP's rounding below this share of the load."""

PRICED = 1e-7
"""A limit holds a firm's output up if a MW more of it would save the firm more than this many MW."""

ON_THE_LINE = 1e-9
"""A score or a cost within this share of its threshold is taken to be on it."""

SAME_MEAN_PRICE = 1e-6
"""Two certified mean prices within this share of each other are one price: a mixture is polished no further."""

FORWARD_PRECISION, ROUGH_PRECISION = 1e-4, 0.03
"""A forward sale is least once one smaller by this share is seen to fail: in exact solves, and in those to a gap."""

BACKTEST_GAP = 1e-3
"""A gain of a thousandth of the largest profit moves prices by far less than any model's error."""

# Pictures

INVISIBLE = 1e-6
"""A bar, a flow or a spread of prices this much smaller than the largest is a solver's error, and drawn as none."""

COINCIDENT = 1e-9
"""In a layout, buses closer than this are taken to be this far apart, so that no pull is infinite."""

DRAWING_TOLERANCE = 1e-5
"""Of the best responses that are drawn: finer than can be seen, and quicker for engines that search to a gap."""

FLAT_CURVE = 1e-7
"""A curve that moves by less than this share of its size is flat, and its rounding error is not magnified."""

UNSEEN_BEND = 1e-3
"""A bend of less than this share of the curve's height cannot be seen, and is not sampled further."""
