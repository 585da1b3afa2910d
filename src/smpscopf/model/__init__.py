"""Equations (1)-(23) of the paper in Pyomo. Start at `equations.py`, which lists the families."""

import sys

import scipy

# If Pyomo finds SciPy loaded, it imports scipy.stats at once, which makes a small solve half as
# long again. Otherwise it does so when it first needs SciPy, which it never does here.
del sys.modules["scipy"]
try:
    import pyomo.common.dependencies  # noqa: F401
finally:
    sys.modules["scipy"] = scipy
