"""Times the specialists for a model: `specialists.py MODEL`, with its matrices on standard input.

The output is each one's median seconds and its objective. Each gets the loosest tolerance that brings it within 1e-6
of the best objective, and one that never gets there has an infinite time.
"""

import statistics
import sys
import time
import warnings

from forms import np, read_lists, sparse

try:
    import celer
    import ot
    import rehline
    from sklearn import linear_model, svm
except ImportError as error:
    sys.exit(f"the specialists are left out: {error}")

TOLERANCES, BUDGET = [1e-3, 1e-4, 1e-5, 1e-6, 1e-8], 0.5


def lasso(a, b, weight):
    b, weight = b.ravel(), weight.item()
    common = dict(alpha=weight / (2 * len(b)), fit_intercept=False)
    is_tall = a.shape[0] > a.shape[1]
    return lambda x: np.sum((a @ x - b) ** 2) + weight * np.abs(x).sum(), [
        lambda tol: celer.Lasso(tol=tol, **common).fit(a, b).coef_,
        lambda tol: linear_model.Lasso(tol=tol, precompute=is_tall, max_iter=10**5, **common).fit(a, b).coef_,
        lambda _: linear_model.LassoLars(fit_path=False, **common).fit(a, b).coef_.ravel(),
    ]


def unsigned(signed):
    """Samples of two classes, which is what a classifier asks for."""
    classes = np.where(np.arange(signed.shape[0]) % 2, 1.0, -1.0)
    return sparse.diags(classes) @ signed, classes


def hinge(signed):
    weight, rows = 0.02, np.ascontiguousarray(signed)
    (samples, classes), ones = unsigned(rows), np.ones((1, len(rows)))

    def by_rehline(tol):
        model = rehline.ReHLine(U=-ones, V=ones, C=weight, tol=tol, max_iter=10**5)
        model.fit(rows)
        return model.coef_

    linear = lambda tol: svm.LinearSVC(C=weight, loss="hinge", fit_intercept=False, tol=tol, max_iter=10**5)
    return lambda w: w @ w / 2 + weight * np.clip(1 - rows @ w, 0, None).sum(), [
        lambda tol: linear(tol).fit(samples, classes).coef_.ravel(),
        by_rehline,
    ]


def logistic(triplets):
    rows, columns, values = triplets
    signed = sparse.csr_matrix((values, (rows.astype(int), columns.astype(int))))
    samples, classes = unsigned(signed)

    def by(solver):
        model = lambda tol: linear_model.LogisticRegression(solver=solver, fit_intercept=False, tol=tol, max_iter=10**4)
        return lambda tol: model(tol).fit(samples, classes).coef_.ravel()

    return lambda w: np.logaddexp(0, -(signed @ w)).sum() + w @ w / 2, [by("newton-cg"), by("lbfgs"), by("liblinear")]


def transport(cost, supply, demand):
    cost = np.ascontiguousarray(cost)
    return lambda sent: np.vdot(cost, sent), [lambda _: ot.emd(supply.ravel(), demand.ravel(), cost, numItermax=10**8)]


def median_seconds(work):
    times = []
    while sum(times) < BUDGET:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median_low(times)


warnings.simplefilter("ignore")
lists = read_lists()
matrices = [entries.reshape(int(rows), -1, order="F") for (rows,), entries in zip(lists[::2], lists[1::2])]
objective, peers = globals()[sys.argv[1]](*matrices)
best = objective(peers[0](TOLERANCES[-1]))
for solve in peers:
    tol = next((tol for tol in TOLERANCES if objective(solve(tol)) - best <= 1e-6 * abs(best)), None)
    print(*((median_seconds(lambda: solve(tol)), objective(solve(tol))) if tol else ("inf", "nan")))
