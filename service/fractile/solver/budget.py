"""One sum of money shared among many lines, each of which costs less the more it may spend.

With a price `p` on money each line minimises `cost + p * spend` alone, and the least `p` at which they spend no more
than the budget is its Lagrange multiplier. `find_price` finds it by asking the lines. Where each line has a list of
options, `allocate` finds it among those, and then mends the gap that their steps leave: a multiple-choice knapsack.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fractile.solver.arrays import Floats, Ints, rows_where
from fractile.solver.deadline import check_deadline
from fractile.solver.tolerances import RESOLUTION

# At this price a unit of money outweighs any cost that it could save, so the lines spend the least that they can.
_HIGHEST_PRICE = 1e9
_MOST_PRICES, _BISECTIONS = 40, 60
# The knapsack revises this many lines, those closest to changing their minds, and keeps this many partial choices.
_MOST_LINES, _MOST_STATES = 120, 1500
_MOST_OPTIONS = 64


class Response(NamedTuple):
    """What all lines together spend and cost at a price on money. The cost leaves that price out."""

    price: float
    spend: float
    cost: float

    def bound(self, budget: float) -> float:
        """No choice within the budget costs less, if each line's response is its best."""
        return self.cost + self.price * (self.spend - budget)


class Allocation(NamedTuple):
    """Each line's option, the price on money that meets the budget, and a cost that no choice of options is below."""

    chosen: Ints
    price: float
    bound: float


def fits(spend: float, budget: float) -> bool:
    """Whether a sum keeps the budget, to within rounding."""
    return spend <= budget * (1 + RESOLUTION)


def find_price(
    respond: Callable[[float], Response], free: Response, budget: float, tolerance: float
) -> tuple[Response, Response]:
    """The responses on either side of the budget, the one that overspends first, as does `free` at a price of zero.

    It stops when a mix of the two is within `tolerance` of the least cost, as a share of it. If the second overspends
    too, nothing keeps the budget.
    """
    over, under = free, respond(0.5)
    while not fits(under.spend, budget):
        if under.price >= _HIGHEST_PRICE:
            return over, under
        over, under = under, respond(max(4 * under.price, under.price**2))
    for step in range(_MOST_PRICES):
        share = (over.spend - budget) / (over.spend - under.spend)
        mixed = over.cost + share * (under.cost - over.cost)
        # Where the budget is spent exactly, a range of prices may do that, and the least of them is wanted.
        bound = over.bound(budget) if share >= 1 else max(over.bound(budget), under.bound(budget))
        if mixed - bound <= tolerance * abs(mixed):
            break
        # The chord's slope lands exactly on a jump in spending, and the secant is quicker where there is none.
        price = (under.cost - over.cost) / (over.spend - under.spend)
        if step % 2 and share < 1:
            price = over.price + share * (under.price - over.price)
        if not over.price < price < under.price:
            break
        found = respond(price)
        over, under = (over, found) if fits(found.spend, budget) else (found, under)
    return over, under


def allocate(line: Ints, spend: Floats, cost: Floats, budget: float) -> Allocation | None:
    """The cheapest choice of one option for each line within the budget, or None if there is none.

    The arrays hold one entry for each option, in any order, and lines are numbered from 0 with none left out.
    """
    order = np.lexsort((cost, spend, line))
    line, spend, cost = line[order], spend[order], cost[order]
    starts = rows_where(np.diff(line, prepend=-1) > 0)

    def choice(price: float) -> Ints:
        value = cost + price * spend
        best = rows_where(value <= np.minimum.reduceat(value, starts)[line])
        return best[np.diff(line[best], prepend=-1) > 0]

    if not fits(spend[starts].sum(), budget):
        return None
    if fits(spend[free := choice(0.0)].sum(), budget):
        return Allocation(order[free], 0.0, float(cost[free].sum()))
    low, price = 0.0, 1.0
    while price < _HIGHEST_PRICE**2 and not fits(spend[choice(price)].sum(), budget):
        low, price = price, 16 * price
    for _ in range(_BISECTIONS):
        middle = (low + price) / 2
        low, price = (low, middle) if fits(spend[choice(middle)].sum(), budget) else (middle, price)
    chosen, richer = choice(price), choice(low)
    if not fits(spend[chosen].sum(), budget):
        chosen = starts
    value = cost + price * spend
    bound, regret = value[chosen].sum() - price * budget, value - value[chosen][line]
    # Lines that are torn at this very price take their dearer option for as long as the money lasts.
    allowance = budget * (1 + RESOLUTION / 2)
    chosen = np.where((spend[richer] - spend[chosen]).cumsum() <= allowance - spend[chosen].sum(), richer, chosen)
    left = max(allowance - spend[chosen].sum(), 0.0)
    chosen = _mend(line, spend - spend[chosen][line], cost - cost[chosen][line], regret, chosen, left, price)
    return Allocation(order[chosen], price, float(bound))


def _mend(line: Ints, more: Floats, dearer: Floats, regret: Floats, chosen: Ints, left: float, price: float) -> Ints:
    """The best set of changes that spends at most what is `left`, by dynamic programming over undominated sets.

    An option spends `more` and is `dearer` than its line's chosen one. Its `regret` is what it loses at the price, and
    no set of changes whose regrets exceed the worth of the money left can pay.
    """
    worth = price * left
    options = rows_where((regret < worth) & (more != 0))
    options = options[np.argsort(regret[options] / np.abs(more[options]), kind="stable")]
    # As many lines that can take money as lines that can give it, those that do so at the least loss.
    ranked = [list(dict.fromkeys(line[options[side]].tolist())) for side in (more[options] > 0, more[options] < 0)]
    lines = list(dict.fromkeys(ranked[0][: _MOST_LINES // 2] + ranked[1][: _MOST_LINES // 2]))
    spent, added, history = np.zeros(1), np.zeros(1), []
    for each in lines:
        check_deadline()
        own = np.append(chosen[each], options[line[options] == each][:_MOST_OPTIONS])
        spent, added = (spent[:, None] + more[own]).ravel(), (added[:, None] + dearer[own]).ravel()
        best = added[spent <= left].min()
        kept = rows_where((added + price * spent - worth <= best) | ((added == best) & (spent <= left)))
        kept = kept[np.lexsort((added[kept], spent[kept]))]
        kept = kept[added[kept] < np.minimum.accumulate(np.append(np.inf, added[kept][:-1]))]
        if kept.size > _MOST_STATES:
            # Thinned evenly, but for the best one that fits, which is the last that does.
            fitting = np.searchsorted(spent[kept], left, side="right") - 1
            kept = kept[np.union1d(np.linspace(0, kept.size - 1, _MOST_STATES).astype(np.intp), [fitting])]
        history.append((each, kept // own.size, own[kept % own.size]))
        spent, added = spent[kept], added[kept]
    state, chosen = np.where(spent <= left, added, np.inf).argmin(), chosen.copy()
    for each, before, option in reversed(history):
        chosen[each], state = option[state], before[state]
    return chosen
