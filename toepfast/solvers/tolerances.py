"""Every threshold of accuracy in the solvers, with its reason. Those of speed and memory are in `costs`.

eps is the machine epsilon, 2.2e-16. A *probe* is a fixed random vector. "By trial" means that the value was
chosen on the gallery and the differential test, and that no bound stands behind it.
"""

from toepfast._core.arrays import EPS, SINGLE_EPS, SINGLE_ROUNDING

# Success, and singular matrices

#: The promise: without `rtol`, no x with a larger backward error is called a solution.
BACKWARD_ERROR = 1e-14
#: What a solver aims for at most. The margin is for the rounding of the residual itself.
SAFE_BACKWARD_ERROR = 8e-15
#: The condition from which a matrix counts as singular. Once |A| |x| / |b| is so large, x passes the test of
#: the backward error even if |r| is half of |b|.
SINGULAR_CONDITION = 0.5 / BACKWARD_ERROR
#: A bound on the condition, or a close estimate, shows a matrix to be nonsingular if it is below this.
REGULAR_CONDITION = 1e12
#: A spectrum does so if its least value is above this share of its largest: hundreds of times its rounding.
CERTIFYING_MARGIN = 1e-13
#: |r| / |b| above this is worth a warning. With the promised backward error it needs a condition of 1e10.
VISIBLE_RESIDUAL = 1e-4
#: A warning leaves out a lower bound on the condition that is under this, since it would only mislead.
TELLING_CONDITION = 1e8
#: The drop-in accepts |r| / |b| up to this. A b outside the range typically leaves 1 / sqrt(n) or more.
SMALL_RESIDUAL = 1e-3
#: The search for the least residual ends once |r| <= this times n |b|, which is the level of rounding.
LEAST_RESIDUAL = 1e-14

# What to aim for

#: The relative error of x that a method aims for when it knows the condition.
TARGET_FORWARD_ERROR = 1e-12
#: The backward error of the exact solution rounded to double precision: eps / 4.
ROUNDED_SOLUTION = 5e-17
#: The backward error that dense Cholesky leaves, and about the least that an iteration reaches.
CHOLESKY_BACKWARD_ERROR = 2e-16
#: The backward error that dense LU leaves. A system up to `costs.CHEAP_STEP_ORDER` aims for it.
LU_BACKWARD_ERROR = 5e-16
#: The aim for the generators of an inverse, and for the GMRES that finds them: a few eps.
GENERATOR_BACKWARD_ERROR = 1e-15
#: A recurrence that claims a backward error below this no longer says anything about x.
MEANINGLESS_BACKWARD_ERROR = 1e-18
#: The error of a product, over |x| times `Structure.rounding_scale`: 3 eps.
PRODUCT_ERROR = 6e-16
#: A cycle that leaves more than this share of the residual has stagnated.
SLOWEST_CYCLE = 0.95
#: Bounds on |A| are sought until the upper is within the first factor of the lower. If it stays above the
#: second, the power method runs. The backward error is overstated by at most that factor.
TIGHT_NORM_RATIO, ACCEPTABLE_NORM_RATIO = 2.0, 4.0

# Trials on a probe

#: The chance that a singular matrix passes, where a further step is cheap: for an inverse, or a small matrix.
CHANCE_OF_A_MISS = 1e-10
#: The chance for an iteration on a larger matrix, and for the trial of rank, where each digit costs steps.
ITERATION_CHANCE_OF_A_MISS, RANK_CHANCE_OF_A_MISS = 1e-6, 1e-7
#: The chance that a preconditioner which is not definite passes. CG then only fails, and says so.
PRECONDITIONER_CHANCE_OF_A_MISS = 1e-2
#: An inverse, or a round of an iteration, must leave less than this share of the probe: it must gain a digit.
WEAKEST_FIRST_STEP = 0.1
#: Each later step must leave less than this share of the residual, which by then lies where it is weakest.
WEAKEST_LATER_STEP = 0.5
#: The share for a preconditioner, which CG needs to be definite but not close.
WEAKEST_PRECONDITIONER_STEP = 0.8
#: One probe can understate the condition by sqrt(n), or with bad luck far more. Above this estimate, the
#: trial of an inverse takes a step of inverse iteration.
INVERSE_WORTH_SHARPENING = 1e6
#: An iteration pays a whole solve for that step, so it waits until sqrt(n) times its estimate is above this.
ITERATION_WORTH_SHARPENING = 1e11
#: With stable factors, |A| |A^-1 probe| under this proves A regular. It follows from `CHANCE_OF_A_MISS`.
CLEARLY_REGULAR = CHANCE_OF_A_MISS * SINGULAR_CONDITION
#: Inner GMRES stops before it has shown all of a huge condition, so above this its estimate proves nothing.
INNER_GMRES_CONDITION = 5e12

# Graded and triangular matrices

#: A matrix is graded if A^-1 probe overlaps its reverse by less than this, which costs transforms a digit,
GRADED_OVERLAP = 0.05
#: and if its condition is above this, so that it has digits to lose.
GRADED_CONDITION = 1e3
#: Entrywise refinement ends at this entrywise backward error, which is that of a residual's own rounding.
ENTRYWISE_BACKWARD_ERROR = 4 * EPS
#: An entrywise solver must keep the relative error of x below this. A singular matrix gives 1 / sqrt(n).
ENTRYWISE_FORWARD_ERROR = 1e-4
#: A block of a triangle is kept if its convolutions err by at most so many eps of each row's terms. The
#: rounding of a plain sum of thousands of terms can be as large.
CONVOLUTION_UNITS = 16

# Determinants. Pivots cannot be refined, so they are trusted only from a recursion that proved stable.

#: The most condition for the pivots of a matrix that is not definite, beyond which pivoting is far better,
TRUSTED_CONDITION = 1e5
#: and for those of a definite one. Up to it, the logarithm of the determinant keeps about seven digits.
TRUSTED_DEFINITE_CONDITION = 1e9
#: The most backward error of unrefined generators, and of an unrefined solve with blocks. By trial.
STABLE_GENERATORS, STABLE_BLOCK_SOLVE = 1e-13, 1e-14
#: The most entrywise backward error of Levinson's recursion: where dense LU could take over, and where not.
STABLE_GRADED_SOLVE, STABLE_LARGE_GRADED_SOLVE = 1e-12, 1e-9
#: The Hermitian part stands for a matrix that is Hermitian to rounding while the asymmetry times the
#: condition is below this. Real parts then change by its square, far less than the rounding leaves open.
HARMLESS_ASYMMETRY = 1e-4
#: A diagonal from a tree is kept if solves confirm some entries to this times |A| |x|^2. By trial, that is
#: what the steps reach.
TREE_DIAGONAL_ERROR = 30 * EPS
#: The formula for the diagonal of an inverse is used while its terms are at most this many times sqrt(n)
#: larger than the result. By trial: beyond that, solving for each column is more accurate.
MOST_CANCELLATION = 8.0

# Shifts. Each ladder goes from the least change of A that rounding leaves visible, up to a safe one.

#: delta / |A| for the inverse of A + delta I, which preconditions CG on a nearly singular definite A.
DEFINITE_SHIFTS = (1e-12, 1e-10, 1e-8)
#: The inner CG stops at this |r| / |b|, since refinement follows.
INNER_CG_RTOL = 1e-4
#: damp / |A| for the inverse of A* A + damp^2 I. The first is near sqrt(eps).
NORMAL_DAMPS = (1e-7, 3e-7, 1e-6, 1e-5, 1e-4)
#: A solve that leaves more than this share of b is a reason to look for a null vector at once.
STUCK_RESIDUAL = 1e-5
#: Along a null vector that inverse errs by eps / damp^2. So a large singular matrix may need this damp.
SINGULAR_NORMAL_DAMP = 1e-6
#: The shares of the norm of all entries by which the diagonal is moved, for the two-sided recursion.
DIAGONAL_SHIFTS = (1e-10, 1e-6)
#: A diagonal under this share of that norm is too small for the two-sided recursion to start from.
LEAST_DIAGONAL = 1e-10
#: The quick test of definiteness raises the diagonal by this share, so that rounding cannot fail it.
LEADING_BLOCK_SHIFT = 1e-9

# The kernels for small systems

#: Levinson's bound on the condition proves T nonsingular below this. It can understate that a little.
KERNEL_REGULAR_BOUND = 1e11
#: The proof also needs bound * rise below this. For a singular matrix, rounding leaves it above 1 / eps.
KERNEL_STABLE_BOUND = 1e14
#: The backward error that the kernel aims for below the first bound, and the one between the two, which is
#: little over eps. Above the second a correction has no correct digit, and only enlarges x. By trial.
KERNEL_AIM, KERNEL_SENSITIVE_AIM = 2e-15, 3e-16
KERNEL_SENSITIVE_BOUND, KERNEL_HOPELESS_BOUND = 1e4, 1e16
#: Its probe is solved if |probe - T y| <= the first + the second times N |y|. If T is singular, the probe has
#: a component of about 1 outside the range. The second term is the rounding of a stable solve.
KERNEL_PROBE_RESIDUAL, KERNEL_PROBE_ERROR = 1e-6, 1e-15
#: One probe is enough if N |y| is below this. At a condition of 5e14, about one in a million is.
KERNEL_WORTH_SHARPENING = 1e8
#: A later one is enough if it shows less than this condition. By trial: it understates by less than 25.
KERNEL_SUSPECT_CONDITION = 2e12
#: A singular system keeps its x if |r| <= this times |b|. Otherwise the general solver seeks a better one.
KERNEL_TINY_RESIDUAL = 1e-10
#: Times n, this share of the diagonal outweighs the rounding errors of the other entries.
LOADING = EPS
#: A row of T - T* may have this share of the 1-norm of T: too little to make a regular matrix singular.
BLOCK_ASYMMETRY = 1e-14

# Covariances


def singular_share(is_single: bool) -> float:
    """A combination w shows a covariance singular if it has at most this share of sum(|w[j]|^2 variance[j]).

    For data that were given in single precision, it is above all that their rounding can leave.
    """
    return 4 * SINGLE_EPS if is_single else 1 / SINGULAR_CONDITION


#: Above this bound on the condition, Durbin's recursion can err a thousand times more than dense Cholesky. So
#: the item is fitted again, with its first steps in double-double. By trial.
PLAIN_DURBIN_CONDITION = 1e10
#: The `singular_share` for channels at one time, which may have been stored in single precision.
DEPENDENT_CHANNEL_SHARE = SINGLE_ROUNDING**2
#: A covariance is semidefinite to rounding if one of these shares of its norm, on the diagonal, makes it
#: definite. The first just makes it count as nonsingular. The second allows for the rounding of a tree.
SEMIDEFINITE_SHIFTS = (2 / SINGULAR_CONDITION, 1 / REGULAR_CONDITION)

# Splitting iterations

#: A residual that stops falling below this share of the cycle's first has met rounding: a new cycle helps.
SWEEPS_AT_ROUNDING = 1e-8
#: A residual whose least value was under this share of its present one will not come back.
SWEEPS_BLOWN_UP = 1e-8

# Least squares

#: A misfit is negligible below this share of |A| |x| + |b|: a little over the rounding of a b that is A x.
NEGLIGIBLE_MISFIT = 1e-15
#: Estimates of a singular value are seldom out by more than 3, so within this factor of the cut-off it may
#: lie on either side.
CUTOFF_MARGIN = 10
#: Divide and conquer moves a singular value by up to 64 eps, which can lift it over a cut-off below this.
COARSE_CUTOFF = 64 * EPS
#: An x that has not settled needs no warning if it is exact for data changed by the first share, or if damp
#: bounds its relative error by the second.
HARMLESS_CHANGE, HARMLESS_ERROR = 1e-11, 1e-6
#: An x is mostly magnified noise if its size proves this condition, and yet it leaves a visible residual.
ILL_POSED_CONDITION = 1e10
#: The gradient s is mostly rounding error once p* s differs by this share from rho, which it should equal.
NOISY_SLOPE = 0.25
#: Once x has settled, a direction with under this share of the least gain so far is taken for a null vector.
SUSPICIOUS_GAIN = 0.5
#: Craig's y may travel this many times |x| / |A|, so that x strays from the range of A* by as many eps.
HARMLESS_PATH = 1e3
#: A trial of rank that recovers its probe with a larger error has failed. A null vector leaves about 1.
RECOVERY_ERROR = 1e-3
#: Removing the null part z of x leaves an error in proportion to |z|: harmless up to this times |x|.
HARMLESS_NULL_PART = 10
#: For a singular matrix a preconditioner is made as if damp were this share of |A|, or it would magnify
#: rounding by 1 / eps. The banded one is reached only if singular values lie far below the first.
SINGULAR_DAMP, SINGULAR_BANDED_DAMP = 1e-4, 1e-7
#: A sketch holds all of A if so many of its singular values are negligible. Each makes a miss 10 times rarer.
SPARE_VECTORS = 8

# Deconvolution. Its weights here are for a kernel whose moduli add up to 1.

#: The iteration's `rtol` is this times the least eigenvalue, which is mostly the weight. The largest error
#: of x is then about this share of its size: far below a step of 8 bits, and below the noise at that weight.
DECONVOLUTION_ERROR = 1e-4
#: Below this eigenvalue that `rtol` is lost in rounding, so the result comes with a warning.
LEAST_ACCURATE_EIGENVALUE = BACKWARD_ERROR / DECONVOLUTION_ERROR
#: The range of a weight that is chosen from the data. The first suits noise of about 1e-5 of their range, and
#: the second smooths over a thousand samples.
CHOSEN_WEIGHTS = 1e-8, 1e6

# Cholesky factors and Gaussian series, which must be about as accurate as dense Cholesky. All by trial.

#: Up to this sensitivity and this lower bound on the condition, Schur's steps need no double-double.
LOW_SENSITIVITY, LOW_CONDITION = 8.0, 16.0
#: The least number of steps in double-double, which covers the first steep fall of the pivots.
FEWEST_HEAD_STEPS = 256
#: The steps after which the pivots fall by less than this factor need no double-double.
HARMLESS_FALL = 1.25
#: Above this sensitivity, digits that were lost for want of double-double steps are worth a warning.
ROUGH_SENSITIVITY = 1e3
#: Above this sensitivity a product with L is refined once, unless the head has at most so many steps and
#: |t| / t[0] is at most so much.
REFINED_SENSITIVITY, SHORT_HEAD, MODEST_SPREAD = 100.0, 400, 64.0
#: Above the first condition P y comes from the lattice, which is slower than the formula but more accurate.
#: Above the second y' P y does, since it needs only half of the lattice's work.
LATTICE_CONDITION, LATTICE_CONDITION_FOR_FORMS = 1e5, 100.0
#: A refined solution with a larger backward error is replaced by the lattice's.
REFINED_SERIES_ERROR = 1.5e-15
#: Above each of these conditions, filling the gaps takes one more pass.
CONDITIONS_FOR_A_PASS = (1e6, 1e9, 1e11)
#: A gap's variance is read off M^-1 if that magnifies rounding at most so much. Otherwise it comes from a
#: solve z, and if |z|^2 is above the second, from the lattice.
GAP_VARIANCE_GAIN, SOLVED_VARIANCE_GAIN = 4.0, 30.0
#: The limit on reading off M^-1 where the solves would be slow. It keeps the error under `GAPS_ERROR`.
MANY_GAPS_VARIANCE_GAIN = 5000.0
#: The formulas for gaps may err so many times more than dense Cholesky, or by so many eps, which is the
#: rounding of a result. Beyond `costs.AFFORDABLE_OBSERVED` they may also have this relative error.
GAPS_LOSS, GAPS_UNITS, GAPS_ERROR = 2.0, 30.0, 1e-11
#: The recursion of a grid may err so many times more than dense Cholesky.
GRID_LOSS = 30.0
#: A step of refinement with it must also leave at most this share of a probe, so that no other data fail.
WEAKEST_GRID_STEP = 0.01
#: A singular grid is advised to add this share of its norm, with which both the recursion and CG succeed.
GRID_ADVICE = 1e-8

# JAX and PyTorch.

#: Under this bound on its condition, a short covariance is too far from singular to need a closer look.
SWEPT_CONDITION = 1e12
#: The rounding of arguments to single precision is worth a warning if it may change a log-density by this
#: much, which is 1% of the density.
SINGLE_LOG_DENSITY_ERROR = 0.01
#: It is also worth one if it may leave a solution fewer than three digits.
SINGLE_SOLUTION_ERROR = 1e-3
