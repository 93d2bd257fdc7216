"""Python runs this first in each process that a test starts: `conftest` puts it on their path.

torch, Numba and CVXPY make many lasting objects. Searching them for garbage, again and again as
they load and once more at exit, would be a large part of such a short life.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
