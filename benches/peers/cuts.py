"""Times HiGHS's simplex method on cuts that come one at a time. Each is a list on standard input: its slopes, and then its level.

The output is the seconds of all rounds, and the last optimum.
"""

import sys
import time

from forms import np, read_lists

try:
    import highspy
except ImportError as error:
    sys.exit(f"HiGHS is left out: {error}")

cuts = read_lists()
count = cuts[0].size - 1
columns, rows = np.arange(count + 1, dtype=np.int32), [(np.r_[cut[:-1], -1.0], -cut[-1]) for cut in cuts]
highs = highspy.Highs()
for option, value in dict(output_flag=False, solver="simplex", threads=1).items():
    highs.setOptionValue(option, value)
began = time.perf_counter()
highs.addVars(count + 1, np.r_[-np.ones(count), -np.inf], np.r_[np.ones(count), np.inf])
highs.changeColCost(count, 1.0)
for entries, limit in rows:
    highs.addRow(-np.inf, limit, count + 1, columns, entries)
    highs.run()
print(time.perf_counter() - began, highs.getObjectiveValue())
