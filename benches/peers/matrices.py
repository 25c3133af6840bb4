"""Times SCS and Clarabel on a matrix model: `matrices.py MODEL`, with its data on standard input.

The output is each one's seconds and objective, by its own clock. One that fails, or is far behind the other, has NaN.
"""

import sys

from forms import np, read_lists, sparse

try:
    import cvxpy as cp
except ImportError as error:
    sys.exit(f"the peers are left out: {error}")


def correlation(g):
    x = cp.Variable(g.shape, PSD=True)
    return cp.Minimize(cp.sum_squares(x - g)), [cp.diag(x) == 1]


def precision(s):
    x = cp.Variable(s.shape, symmetric=True)
    return cp.Minimize(cp.vdot(s, x) - cp.log_det(x) + 0.1 * cp.norm1(cp.vec(x, "F"))), []


def low_rank(m):
    low = cp.Variable(m.shape)
    return cp.Minimize(cp.normNuc(low) + 0.15 * cp.norm1(cp.vec(low - m, "F"))), []


def information(v):
    n, w = len(v), cp.Variable(v.shape[1], nonneg=True)
    return w, cp.reshape((v[:, None] * v[None]).reshape(n * n, -1) @ w, (n, n), "F")


def design(v):
    w, matrix = information(v)
    return cp.Maximize(cp.log_det(matrix)), [cp.sum(w) <= 1]


def coverage(v):
    # One block, since CVXPY's `tr_inv` takes a cone for each column.
    (w, matrix), one = information(v), np.eye(len(v))
    inverse = cp.Variable(one.shape, symmetric=True)
    return cp.Minimize(cp.sum(w)), [cp.bmat([[matrix, one], [one, inverse]]) >> 0, cp.trace(inverse) <= 1]


def denoising(m):
    low = cp.Variable(m.shape)
    return cp.Minimize(cp.norm1(cp.vec(low - m, "F"))), [cp.normNuc(low) <= 120]


def banded(bands):
    n, offsets = len(bands), range(1, bands.shape[1] + 1)
    upper, d = sparse.diags([bands[: n - k, k - 1] for k in offsets], offsets), cp.Variable(n)
    return cp.Minimize(cp.sum(d)), [cp.diag(d) >> (upper + upper.T).tocsc()]


def stability(a):
    p, one = cp.Variable(a.shape, symmetric=True), np.eye(len(a))
    return cp.Minimize(cp.trace(p)), [a.T @ p + p @ a << -one, p >> 0.4 * one]


def timed(problem, solver, **options):
    problem.solve(solver, **options)
    if problem.status != cp.OPTIMAL:
        return np.nan, np.nan
    stats = problem.solver_stats
    return stats.solve_time + (stats.setup_time or 0), problem.value


# Clarabel's factors have the square of a cone's entries, so a large dense cone is beyond it. SCS takes no cone apart.
LARGEST_FOR_CLARABEL, PATIENCE = 60, 10
(rows,), entries = read_lists()
data, name = entries.reshape(int(rows), -1, order="F"), sys.argv[1].replace("-", "_")
problem = cp.Problem(*globals()[name](data))
order = max(problem.get_problem_data("SCS")[0]["dims"].psd)
scs = timed(problem, "SCS", eps_abs=1e-8, eps_rel=1e-8, time_limit_secs=PATIENCE)
is_within_reach = order <= LARGEST_FOR_CLARABEL or name == "banded"
print(*scs, *(timed(problem, "CLARABEL", max_threads=1, time_limit=PATIENCE) if is_within_reach else (np.nan, np.nan)))
