"""How much of an order comes, and how late, pooled by supplier. `pooling` has the method and the arguments."""

import numpy as np

from fractile.estimation.fit import Bools, Floats
from fractile.estimation.pooling import BinnedLaws, Indices, pool

# "Nothing came" and "exactly right" have bins to themselves, this wide.
_EXACT = 1e-9
_YIELD_EDGES = np.array(
    [_EXACT, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.93, 0.97, 1 - _EXACT, 1 + _EXACT, 1.05, 1.2, 1.5, 2.5]
)
# Before any line is seen, one delivery in ten is short. None is lost whole, which could put a service target out of
# reach on no evidence.
_YIELD_PRIOR = {0.5: 0.01, 0.75: 0.03, 0.9: 0.06, 1.0: 0.9}

# In days: single days near the quoted date, and then steps of about a third.
_LATE = np.array([0.5, 1.5, 2.5, 3.5, 5.5, 7.5, 10.5, 14.5, 21.5, 28.5, 38.5, 50.5, 65.5, 90.5, 120.5, 180.5, 270.5])
_DELAY_EDGES = np.concatenate([-_LATE[::-1], _LATE])
# Before any line is seen, the quoted lead time holds nine times in ten. The faint tail says when a line that is already
# later than any other will come: most likely soon.
_DELAY_PRIOR = {0.0: 0.9, 1.0: 0.04, 3.0: 0.04, 7.0: 0.02} | {
    float(days): 1e-4 / 3**step for step, days in enumerate(_LATE[_LATE > 7] * 1.2)
}


def fit_yields(shares: Floats, item: Indices, supplier_of: Indices) -> BinnedLaws:
    """Each item's usable units for one ordered, from that share on each closed line."""
    return pool(shares, np.zeros(shares.size, np.bool_), item, supplier_of, _YIELD_EDGES, _YIELD_PRIOR)


def fit_delays(days_late: Floats, is_open: Bools, item: Indices, supplier_of: Indices) -> BinnedLaws:
    """Each item's days beyond the quoted lead time. A line still open is at least as late as it is today.

    Leaving the open lines out would keep the quick ones of the latest orders and drop the slow ones.
    """
    return pool(days_late, is_open, item, supplier_of, _DELAY_EDGES, _DELAY_PRIOR)
