"""The numbers that choose grids, scale error estimates and judge extinction, each with its reason.

None of them enters the equations of an ordinary population.
"""

# Defaults, by dimension. Each digit costs far more in a plane than on a line.
DEFAULT_TOL = {1: 1e-6, 2: 1e-4, 3: 1e-3}
SCREENED_TOL = 1e-3  # its least of four has kinks, so its error falls only as h²
# Seconds of one core for a whole call, if a tolerance is given. With jumps and kinks, waiting buys little.
SMOOTH_COST_LIMIT = {1: 120.0, 2: 600.0, 3: 600.0}
ROUGH_COST_LIMIT = {1: 20.0, 2: 60.0, 3: 60.0}
# If none is given: the seconds for better than a fair density, and for reaching that.
FAIR = 1e-3
POLISHING = {1: 20.0, 2: 4.5, 3: 4.5}
POLISHING_PAIRS = 2.5  # with no habitat
REACHING = 45.0
HOPELESS = 600.0  # seconds, past which even the crudest run is refused

# The first grid. An e-fold is one unit of log(1 / tol).
FEWEST_STEPS = 6  # the cruder grids of the checks must still have a few
GAUSSIAN_EFOLDS = 6.5  # the trapezoid rule gains about 10 (σ/h)² on one Gaussian, and less on their products
POLE_MARGIN = 1.4  # on the e-folds wanted, where a pole of g sets the rate, since its residue is unknown
ROUGH_STEPS, ROUGH_STEPS_PER_EFOLD = 2.0, 0.4  # across a kernel with a jump or a kink: a cheap first look
PROFILE_EFOLDS = 3.0  # as for Gaussians, but growth sharpens a profile
HABITAT_STEPS = 16  # at least, so that the cruder grids keep the sixth-order weights at both edges
HABITAT_MULTIPLE = 8  # round positions are then nodes, on the checks' grids too
DOMAIN_MARGIN = 1.5  # correlations reach beyond the kernels that cause them
LOOSEST_MATCH = 2e-2  # for a matched lattice, whose density is far better than its g
LOOSER_AIM, LOOSEST_AIM = 3, 3e-3  # a grid that costs too much gives way to cruder ones, while they converge
STEP_LEAD = 30  # steps may aim this much closer than such a grid: they are cheap, but not without limit
FEATURE = 1e-3  # the first grid must meet any feature of a profile that is worth this much
CHECKED_COST = 2  # a run and its checks typically cost this many times the run alone
STEADY_EVALUATIONS = 100  # what Newton's method typically takes

# Habitats that are stored by position and separation.
LANDSCAPE_TOL, LANDSCAPE_LOOSEST = 1e-3, 1e-2  # aims in a plane, where each site has a lattice of its own
LANDSCAPE_FAIR = 3e-2  # at the worst site, which is by an edge or a front, where closures are further off
BLOCKS = 8  # along the longest side of a habitat with jumps, over which the density is averaged to judge it
FEWEST_SEPARATIONS = 3  # steps from 0 to L, which leaves the cruder grids two
LONG = 75  # widths of its widest kernel, from which a line is stored so
WIDEST_BAND = 0.25  # of the line: a longer L would save little

# Radial meshes, matched lattices and extrapolation.
QUICK = {2: 0.3, 3: 5.0}  # seconds on a line by the closure's order, below which one even grid is simplest
RADIAL_MARGIN = 30  # the mesh's end, over the kernels': further e-folds are cheap, and the last is faded out
GENTLE_STEP = 1.3  # in log r, times the e-folds wanted; Gaussians alone would allow 2.4
RADIAL_AIM = 1e-5  # at least, as a finer mesh costs little until then and spares a second trial
ROUGH_STEP = 1.4  # in log r, over the root of the aim: the density's error is of second order
CORRECTION = 0.3  # about how far FK's g is from KSA's, which is all that a matched lattice must find
MATCHED_STEPS = {1: 24, 2: 9, 3: 4}  # for three digits: even the cruder check holds the narrowest kernel
MATCHED_GROWTH = 0.7  # of those, over the dimension, for each further digit
MATCHED_STRETCH = 1.3  # a lattice is lengthened this much before a level is added, which costs about as much
MATCHED_REACH = 5  # times the aim: where g − 1 is smaller, FK and KSA agree within the aim
ROUGH_MATCH = 0.8  # of a Gaussian's spacing, for a kernel with its overlap and another shape
MESH_LEAD = 3  # the mesh's steps are this much more accurate, as no partner cancels their error
OUTER_SHARE = 0.7  # the steps of an outer level, beside the lattice's own: it finds only a small change
OUTPUTS_PER_STOP = 10  # on those: a stop costs half a step, but is what an interrupted blend falls back on
LOOSEST_INTERPOLATED = 2e-4  # of their steps: the middle of a longer one is far less accurate than its end
RUNG_STEPS = 0.6  # across a kernel, for each digit that is wanted of an extrapolation

# The pilot run, which sees how far correlations reach.
PILOT_TOL = 1e-2  # sets its spacing: a reach needs only two digits
PILOT_DOMAIN = 3  # times the first grid's, which is seldom short by more
PILOT_HORIZON = 30  # time scales, by when most populations have settled
PILOT_MESH = 300  # its most steps on a radial mesh
PILOT_COST = 0.2  # of the cost limit, or it would not pay
PILOT_FINEST = 1e-9  # its own steps blur anything smaller
PILOT_ROUGH = 1e-2  # a jump or a kink leaves this error anyway, which a longer domain would not lower
PILOT_MARGIN, PILOT_AMPLE = 1.12, 1.25  # FK's correlations reach further than KSA's: usually, and at worst
PILOT_AMPLE_COST = 1.2  # room that costs no more than this factor is worth the second trial that it may save

# The error estimate.
SMOOTH_STRETCH, ROUGH_STRETCH = 4 / 3, 2  # the check's spacing: enough to raise the error severalfold
SHORTER_DOMAIN = 0.75  # the check's domain, likewise
FINER_TOL = 12  # the check's adaptive steps are this much more accurate, which takes 1.6 times as many
STEP_CHECK_STEPS, STEP_CHECK_STRETCH = 40, 1.6  # from so large a grid, steps are checked on a cruder one
STEP_GAIN = 1.5  # halving a second-order step removes 3/4 of the error; this leaves a margin
ROUGH_GAIN = 2  # a first-order error equals the gap to twice the spacing, but varies with where an edge falls
SMOOTH_GAIN, SMOOTH_POWER = 2, 0.4  # error / gap is gap^0.8 on a Gaussian; this also covers slower poles
MATCHED_GAINS = (0.25, 0.7)  # least and most of the gap to 4/3 the spacing, for a smooth matched lattice
MISMATCH_GAIN = 0.4  # of KSA's error on a rough matched lattice, a quarter of which FK's ratio to it keeps
ALIGNMENTS = 4  # how many spacings are tried, for the one on which KSA does best
EXTRAPOLATED_GAIN = 1.5  # an extrapolation's error is at most about the gap to that from the next grids
LEVEL_GAIN, UNREACHED_GAIN = 1.5, 0.3  # of what one more level changes, and of the g − 1 past even that
NEAR_JUMP = 0.05  # of its distance: where g on a radial mesh counts as at a jump
SCREENED_GAIN = 2  # a second-order error is 9/7 of the gap to 4/3 the spacing; this leaves a margin
SCREENED_MATCH_GAIN, MATCHED_ORDER = 1, 3  # kinks cross a lattice at all angles, and so partly cancel
LEAST_GAIN = 0.04  # however small the gap, as cut kernels end the fast convergence
EDGE_GAIN = 0.4  # at an absorbing edge, twice what sixth order gives
DOMAIN_GAIN, LEAST_TAIL_RATIO = 2, 0.02  # the domain's error falls with what is left of g − 1 at L, roughly
STEP_IN_TAIL = 3  # the step's error lifts g off 1 far out, where it would pass for an error of the domain
STEADY_MARGIN = 1e-3  # a steady state's residual, as a share of tol: Newton's last digits are cheap
STEADY_GAIN = 30  # its error over that residual, for modes that relax slowly
CUT_GAIN = 0.1  # of the jump where a Gaussian is cut, times h over its range: what that leaves in the moments
MEMORY = 10  # time scales over which an error in a rate adds up, before the population's response undoes it
ROUNDING = 1e-13  # what rounding leaves of any run

# Refinement.
MAX_TRIALS, STALLED = 12, 0.8  # it ends there, or when two trials in a row keep this share of the error
OUT_OF_REACH = 300  # times tol: an error of first order that large is not worth chasing
MAX_HALVINGS = 3  # of a fixed step of our own choice, if the run fails
DOMAIN_GROWTH = (1.2, 2.0)  # least and most in one trial: less would not show, and more is guesswork
SMOOTH_REFINING, ROUGH_REFINING = (1.1, 1.8), (1.3, 3.0)  # likewise for the spacing
EFFORTS = (1.0, 0.7, 0.5, 0.35)  # shares of the way that are tried in turn against the cost limit

# Warnings about a grid that the user fixed.
SMOOTH_COARSEST, ROUGH_COARSEST = 1.25, 0.5  # spacings in kernel widths, which still give two digits
CUT_LEVEL = 1e-3  # of a kernel's peak, above which a cut at L shows
TAIL_LIMIT = 1e-2  # of |g(L) − 1|, likewise
CLIPPED = 1e-2  # of an event's count, lost to rates below zero: more than a good closure's own error

# Sparse populations. See docs/model.md.
EXTINCT = 1e-80  # a density below this is zero; its cube is still far from underflow
RARE, CRAWL = 1e-8, 0.2  # of the commonest species, and of the safe step: two so rare explain so short a step
NEWCOMER = 1e-3  # of the other densities: at first, errors in a species that starts at zero count against it
VANISHING = 1e-180  # a moment below this is not divided by, so a ratio of underflowing ones stays small
NEGLIGIBLE = 1e-50  # the same as a share of its peak in a habitat: five such quotients still fit a double
CROWDING_LIMIT = 6.0  # times the natural rates, which no ordinary population's neighbours reach
HARMLESS_NOISE = 1e-3  # of those rates: a radial mesh's noise is below it in every ordinary population
NOTABLE = 1e-2  # of a habitat's peak density; further out that limit is always at work, and goes unreported
EDGE_LIMIT = 10.0  # FK divides by n² just past L only while g(L) is at most this, or its rates have no bound
GONE, SPARSE = 1e-6, 1e-3  # of a density's peak, without and with a habitat: smaller errors count as absolute

# The long-time limit.
STRETCHES = 12  # they double in length, so the last ends at about 16,000 of the model's time scales
PATIENCE = 2000  # steps in a row that crawl, after which a search gives up
SETTLING_TOL = 1e-4  # of the steps, which need only find the right basin
CALM = 0.2  # a swing of log n in a stretch that is near enough for Newton's method
AT_REST = 1e-3  # how near an equilibrium that is not stable the course must be, to count as on it
ESCAPE = 10  # e-folds of an unstable mode, after which anything above rounding would have shown
SEED = 1e-6  # an invader's density, over that of the residents: too few to matter to them
STEADY_GROWTH = 0.25  # an invader's growth rate is known once two stretches agree this well
DYING, DOOMED = 1e-3, 1e-2  # of its peak, for a species that falls steadily, and one that could never grow
UNSLACKENING = 0.8  # of the earlier rate of fall; a species that nears a low equilibrium slows down more
DRIFT = 0.9  # of a species' swing in a stretch: a net change that large is a trend, and no cycle
UNBOUNDED = 1e6  # times the density at which every interaction outweighs every own rate
CYCLE_TURNS, CYCLE_DAMPING, CYCLE_SWING = 6, 0.9, 0.01  # three periods, hardly damped, and not mere noise
NEUTRAL = 1e-6  # per time scale: finite differences cannot tell a smaller growth rate from zero
