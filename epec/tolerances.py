"""The tolerances, each with its reason. Sizes are relative to the terms that make up a quantity."""

# The followers' answers

RESIDUAL = 1e-6
"""The largest violation of a follower's conditions that an answer may have."""

ZERO = 1e-11
"""The error in a variable, in the user's own units, that the check excuses in a row whose terms all vanish."""

NOISE = 1e-10
"""A coefficient this small beside its neighbours may be what rounding has left of a zero."""

TIE = 1e-10
"""Smaller differences are rounding: options this close are tied, and a variable this close is at its bound."""

FLOOR = 1e-3
"""Added to the size of each scaled condition, so that no solver seeks zero error where all terms vanish."""

MARGIN = 2e-6
"""How far from a tie a best response stays at a jump. Above RESIDUAL, so the check tells the sides apart."""

LEAST_MARGIN = 2e-9
"""What a MARGIN that costs too much may shrink to. It is still beyond a tie, though not for every backend."""

# Nonlinear followers

INSIDE = 1e-60
"""How far inside a bound of zero a function is evaluated. A fifth power of its inverse is still finite."""

INNER_ERROR = 1e-10
"""The relative error in a variable that the check excuses in a nonlinear term, inside which others may cancel."""

NEAR_BOUND = 1e-3
"""The most of a variable's distance from its bound that is put down to error, since a pole may lie at the bound."""

CURVATURE_ROUNDING = 1e-8
"""The curvature of the wrong sign, relative to that of the variables in it, that is put down to an answer's error."""

CONVERGED = 1e-14
"""The residual at which Newton's method ends. Well below TIE × FLOOR, so that a tie with a costless option shows."""

NEWTON_RIDGE = 1e-10
"""Keeps a Newton step finite where answers are not unique. It is proximal, so it moves no solution."""

STATIC_RIDGE = 1e-6
"""Lets a sparse matrix be factorised without pivoting. The rounding of that grows with its inverse square."""

REFINED = 1e-6
"""What iterative refinement may leave of a Newton step's right-hand side. The next step takes the rest."""

NULL_DIRECTION = 1e-7
"""The error of a direction along which answers are tied. A payoff that changes by ten times that can see the tie."""

CENTRAL_GAP = 1e-10
"""The complementarity at which the interior-point method hands over to Newton's."""

DIVERGED = 1e13
"""In typical sizes: a follower's variable that has grown beyond this has no finite optimum."""

LINE_RESOLUTION = 1e-7
"""In the decisions' sizes, to which a maximum on a sampled line is found. A smooth one is flat to rounding there."""

# The leaders' decisions and regrets

REGRET = 1e-3
"""The default share of its payoff that a leader may still be able to gain at an equilibrium."""

REGRET_FLOOR = 1e-6
"""The regret allowed at a payoff of zero. It shrinks with the payoff's units where those are below one."""

GAIN = 1e-12
"""Smaller gains are rounding, and no reason for a leader to move."""

TIGHT = 0.1
"""The share of the allowed regret by which a bound may exceed the gain found, and leave nothing worth a search."""

MARGIN_COST = 0.25
"""The share of the allowed regret that a margin may cost before it is narrowed."""

JUMP_STEP = 2e-5
"""A step, in a decision's size, that makes a MARGIN where the decision is a tenth of the terms it competes with."""

JUMP = 1e-4
"""A drop of this share of the payoff over one JUMP_STEP is no slope."""

NUDGE = 1e-7
"""A step, in a decision's size, past what any backend takes for a tie and short of a MARGIN: it crosses no jump."""

SAME_PLACE = 1e-9
"""Breakpoints of different scenarios this close on a line are one."""

SETTLED = 1e-6
"""Decisions that move less than this in a sweep have settled."""

FEASIBLE = 1e-9
"""The violation of a leader's own bounds and constraints that is put down to rounding."""

# Rounding: what counts as zero

SUM_ROUNDING = 1e-15
"""The rounding of one sum, relative to its terms: a few times the machine's precision."""

STEP_ROUNDING = 1e-13
"""The rounding that builds up in one step of least squares, relative to its size."""

POINT_ROUNDING = 1e-12
"""The rounding of a scaled solution. A distance or a change this small is none."""

CANCELLED_ENTRY = 1e-13
"""What is left of MPEC coefficients that cancel. Kept, it would break an exact tie or open a false ray."""

CANCELLED = 1e-12
"""A short sum this small is zero, and must not pass for curvature, asymmetry or growth."""

ELIMINATED = 1e-11
"""A pivot, singular value or entry this small is what an elimination or a factorisation has left of a zero."""

RANK = 1e-9
"""A smaller pivot of a stage's scaled matrix is taken for zero, since dividing by it would leave too few digits."""

SEMIDEFINITE = 1e-10
"""The negative eigenvalue, at a unit diagonal, that is put down to rounding."""

SCALED_NOISE = 10 * NOISE
"""NOISE after scaling, which knows a size only roughly."""

BASIS_NOISE = 100 * TIE
"""The largest entry of a null-space basis that may be dropped as rounding, however poor the conditioning."""

ROUND_TO_ZERO = (1e-12, 1e-10, 1e-8)
"""In typical sizes, and tried in turn: values that may be what a solver's rounding has left of a zero."""

# Ties and active sets

EXACT = 1e-3 * TIE
"""A residual this small cannot be mistaken for a difference between options, and proves no infeasibility."""

ACTIVE = 1e-2 * TIE
"""A bound this near is active on a face of an MPEC. Far inside TIE, so that holding it decides no tie."""

WITHIN_TIE = 0.1 * TIE
"""Surely a tie. A pair joins one only below this and leaves only above BEYOND_TIE, so none goes to and fro."""

BEYOND_TIE = 10 * TIE
"""Surely no tie: a difference or a rate above this is more than the error of the solve that gave it."""

INHERITED_INFEASIBILITY = 0.1 * RESIDUAL
"""The infeasibility of a stage that is put down to the tolerances of earlier ones. It still passes the check."""

TIE_WEIGHT_RATIO = 1e9
"""The ratio of tie weights beyond which the small ones drown in the rounding of the large."""

# Regularisation

DUAL_TIE_WEIGHT = 1e-7
"""The weight of shadow prices in the tie rule's norm, small so that variables go first."""

PROXIMAL_WEIGHT = 1e-4
"""Holds shadow prices in place while the tie rule moves variables. A share of the least other weight."""

PROXIMAL_RIDGE = 1e-12
"""The least ridge of a proximal step. A smaller one would be lost in the rounding of the matrix."""

CONE_RIDGE = 1e-9
"""Keeps multipliers finite where opposite constraints pin a point down."""

SCALING_RIDGE = 1e-7
"""Makes the fit of a scaling unique, with units of 1 where the data say nothing."""

IDENTITY_RIDGE = 1e-10
"""Makes the fit of strong-duality identities unique where they depend on each other."""

# Steps along a line, in units of its direction

PROBE = 2e-8
"""How far past a breakpoint the next piece is looked for: enough for the active set to change."""

SHORTEST_PIECE = 1e-3 * PROBE
"""A shorter piece means that the probe is still within the tie at the breakpoint."""

LONGEST_PROBE = 2e-5
"""A probe that had to go further than this may have stepped over a piece."""

DIFFERENCE_STEP = 1e-5
"""Between the two solves of a finite difference. Every backend resolves this."""

DIFFERENCE_ERROR = 1e-5
"""The relative error of a slope that is a difference over DIFFERENCE_STEP."""

LOOK_PAST = 1e-3
"""How far past the end of a line a jump is looked for, since a margin must be kept from that one too."""

# Discrete decisions

ON_STEP = 1e-7
"""In steps: a decision this near a multiple of its step is on it. It covers the rounding of a billion steps."""

STEP_SLACK = 4.871e-3
"""In steps: how far a node reaches past its last step. Far more than ON_PLANE, and no round number, where ties lie."""

# Critical regions

ON_PLANE = 10 * BEYOND_TIE
"""A vertex this near a region's border is on it. Wider than what a solve takes for a tie, so no slivers arise."""

BEYOND_PLANE = 20.0
"""In ON_PLANEs: how far past a border the answer is compared. Past INHERITED_INFEASIBILITY too."""

ANSWER_JUMP = RESIDUAL
"""Two regions whose scaled answers differ by more than this on their common border have a jump there."""

PAST_FACET = 10 * MARGIN
"""A step, in the decisions' sizes, into the next region. It clears the margin that is kept from a jump."""

FLAT = 1e-4
"""The least curvature of a region's QP, relative to the payoff's slope. With it, a linear payoff steps to a vertex."""

# What outside solvers are asked for, and how far they are trusted

LP_TOLERANCE = 1e-9
"""The least feasibility tolerance that Gurobi, HiGHS and SCIP all accept, and so the error of their LPs."""

MIP_TOLERANCE = 1e-6
"""Of feasibility and integrality, unless a solve asks for less. The same for every solver, so that they compare."""

OPTIMALITY_GAP = 1e-9
"""The gap at which branch and bound ends. Its LPs resolve no less."""

SOS_TOLERANCE = 1e-7
"""The feasibility and the gap of a global solve. SCIP's LP solver needs three more digits than this, and has ten."""

HIGHS_FEASIBILITY = 1e-7
"""HiGHS's own default for its LPs, which a looser tolerance of the MIP must not loosen."""

HIGHS_SMALLEST_ENTRY = 1e-12
"""HiGHS drops smaller matrix entries. Its default would drop some that are above NOISE."""

INTERIOR_POINT_TOLERANCE = 1e-12
"""Clarabel's gap and feasibility: below TIE, so that little is left to polish."""

PROPAGATED_BOUND_SLACK = 1e-9
"""Widens a bound from propagation, so that rounding cuts off no solution."""

OPTIMISED_BOUND_SLACK = 1e-6
"""Widens a bound beyond the tolerance of the LPs that gave it."""

COMPLEMENTARY = 1e-2 * FEASIBLE
"""A pair of a relaxation with a slack this small needs no branching. Well inside the LP's own tolerance."""

RAY_GAIN = 1e-3 * FEASIBLE
"""The least gain along a unit ray that counts. It is small because a missed ray costs more than a false one."""

OFF_PIECE = 1e-5
"""How far a global solver's point may be from its piece, through its tolerances."""

UNFINISHED_GAP = 1e-3
"""A global solver that has finished is far closer to its bound than this share of the payoff's terms."""

PROBABILITY_SUM = 1e-4
"""How far from 1 probabilities may sum: enough for thirds written as 0.33333, too little to hide a missing one."""
