"""Times a peer that has no Rust crate: `peers.py SOLVER`, with the problem on standard input.

The input is lists of little-endian doubles, each after its length. The output is the seconds, the objective and the
iterations, each a mean over the problem's variants. A peer that is not installed only says so, on standard error.
"""

import os
import statistics
import sys
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
BUDGET = 0.5


def read_lists():
    numbers, lists = np.frombuffer(sys.stdin.buffer.read(), "<f8"), []
    while numbers.size:
        end = 1 + int(numbers[0])
        lists.append(numbers[1:end].copy())
        numbers = numbers[end:]
    return lists


def quadratic_program(lists, dense):
    """PIQP's arguments. A row of one variable becomes a bound, which it handles faster."""
    import scipy.sparse as sparse

    cost, rhs, is_equality = lists[6], lists[7], lists[8] > 0
    matrix = lambda own, rows: sparse.csc_matrix((own[0], own[1].astype(int), own[2].astype(int)), (rows, cost.size))
    p, a = matrix(lists[:3], cost.size), matrix(lists[3:6], rhs.size).tocsr()
    is_bound = ~is_equality & (np.diff(a.indptr) == 1)
    lower, upper = np.full(cost.size, -np.inf), np.full(cost.size, np.inf)
    for row in np.flatnonzero(is_bound):
        column, value = a.indices[a.indptr[row]], a.data[a.indptr[row]]
        (upper if value > 0 else lower)[column] = rhs[row] / value
    stored = lambda own: own.toarray(order="F") if dense else own.tocsc()
    rest = ~is_equality & ~is_bound
    return dict(P=stored(p), c=cost, A=stored(a[is_equality]), b=rhs[is_equality], G=stored(a[rest]),
                h_l=np.full(rest.sum(), -np.inf), h_u=rhs[rest], x_l=lower, x_u=upper)


def piqp(lists, dense):
    """Its own clock counts, so that Python costs it nothing. With several variants it is set up once."""
    import piqp as peer

    variants = [quadratic_program(lists[k:k + 9], dense) for k in range(0, len(lists), 9)]
    changing = [key for key in "cb" if not np.array_equal(variants[0][key], variants[-1][key])]

    def prepared():
        solver = peer.DenseSolver() if dense else peer.SparseSolver()
        solver.settings.compute_timings = True
        solver.setup(**variants[0])
        return solver

    kept = prepared() if changing else None

    def solve(variant):
        solver = kept or prepared()
        if kept:
            solver.update(**{key: variant[key] for key in changing})
        assert solver.solve() == peer.PIQP_SOLVED
        info = solver.result.info
        return info.solve_time + (info.update_time if kept else info.setup_time), info.primal_obj, info.iter

    return lambda: np.mean([solve(variant) for variant in variants], axis=0)


def logistic(lists, fit):
    (features, weight), entries = lists
    signed = np.ascontiguousarray(entries.reshape(int(features), -1).T)

    def solve():
        began = time.perf_counter()
        w, iterations = fit(signed, weight)
        return time.perf_counter() - began, np.logaddexp(0, -signed @ w).sum() + weight * abs(w).sum(), iterations

    return solve


def liblinear(signed, weight):
    from sklearn.linear_model import LogisticRegression

    labels = np.resize([1.0, -1.0], len(signed))
    model = LogisticRegression(l1_ratio=1, C=1 / weight, solver="liblinear", fit_intercept=False, tol=1e-8)
    model.fit(signed * labels[:, None], labels)
    return model.coef_[0], model.n_iter_[0]


def ipopt(signed, weight):
    import cvxpy
    import cyipopt  # noqa: F401 (CVXPY needs it)

    w = cvxpy.Variable(signed.shape[1])
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cvxpy.logistic(-signed @ w)) + weight * cvxpy.norm1(w)))
    problem.solve(solver=cvxpy.IPOPT, nlp=True, print_level=0, sb="yes")
    return w.value, 0  # CVXPY does not tell the iterations.


PEERS = {
    "PIQP": lambda lists: piqp(lists, False),
    "PIQP dense": lambda lists: piqp(lists, True),
    "LIBLINEAR": lambda lists: logistic(lists, liblinear),
    "Ipopt": lambda lists: logistic(lists, ipopt),
}

try:
    import numpy as np

    run = PEERS[sys.argv[1]](read_lists())
    began, runs = time.perf_counter(), []
    while len(runs) < 3 or time.perf_counter() - began < BUDGET:
        runs.append(run())
    print(statistics.median_low(own[0] for own in runs), *runs[0][1:], "NaN")
except ImportError as error:
    print(f"{sys.argv[1]} is left out: {error}", file=sys.stderr)
