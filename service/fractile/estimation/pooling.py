"""The law of an outcome for each item, from the few lines of its own and the many of its supplier.

Outcomes fall into bins. An item's law is a Dirichlet process about its supplier's, a supplier's about the catalogue's,
and the catalogue's about a stated prior. With a parent's law `p`, worth `k` lines, the posterior hazard of bin `b` is

    (lines ending in b + k p[b]) / (lines known to reach b + k sum(p[b:]))

which is Susarla and Van Ryzin's estimator: Kaplan and Meier's for many lines, and the parent's law for none. A parent
leaves the child's own lines out, so that no line counts twice. `k` is learnt: it is large where children resemble
their parents, and small for a child whose lines show that it differs.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fractile.estimation.fit import Bools, DistributionSpec, Floats

Indices = NDArray[np.intp]

# The numbers of lines that a parent's law may be worth.
_WORTHS = 2.0 ** np.arange(1, 10)
# The stated prior is worth this many lines: one or two bad lines then move an order, but do not decide it.
_PRIOR_WORTH = 12.0
# However long its history, one item counts as at most so many lines of its supplier, and one supplier of the catalogue.
_MOST_OF_ONE_ITEM, _MOST_OF_ONE_SUPPLIER = 30.0, 6.0
# Rounds of EM for how common each worth is. The shares settle to a few percent, which no order can feel.
_ROUNDS = 10
# Outcomes rarer than this are dropped from a law: no order depends on them, and each costs the solvers time.
_RAREST = 5e-4
# Keeps divisions and logarithms finite in bins that nothing reaches.
_TINY = 1e-12


class BinnedLaws(NamedTuple):
    """A law in each row: the `chances` of the bins, and the mean outcome within each. Both are [row, bin]."""

    chances: Floats
    values: Floats

    def law(self, row: int) -> DistributionSpec:
        """One row, as an empirical distribution."""
        kept = self.chances[row] >= _RAREST
        return DistributionSpec.of_values(self.values[row, kept].round(10), self.chances[row, kept])


class _Tally(NamedTuple):
    """Lines that ended in each bin, the sum of their outcomes, and lines known to have reached it; all [row, bin]."""

    ended: Floats
    total: Floats
    reached: Floats

    def capped(self, most: float) -> Self:
        share = most / (most + self.reached[:, :1])
        return type(self)(*(part * share for part in self))

    def summed(self, group: Indices) -> Self:
        sums = np.zeros((len(self), group.max() + 1, self.ended.shape[1]))
        for into, part in zip(sums, self, strict=True):
            np.add.at(into, group, part)
        return type(self)(*sums)

    def of_siblings(self, group: Indices) -> Self:
        """For each row, the other rows of its group."""
        return type(self)(*(whole[group] - own for whole, own in zip(self.summed(group), self, strict=True)))


def pool(
    outcomes: Floats, is_bound: Bools, item: Indices, supplier_of: Indices, edges: Floats, prior: dict[float, float]
) -> BinnedLaws:
    """The law of each item's next outcome.

    `outcomes`, `is_bound` and `item` have an entry for each line; a bound is the least that its outcome can be.
    `supplier_of` has one for each item. Bin `b` starts at `edges[b - 1]`. `prior` gives outcomes their chances.
    """
    shape = supplier_of.size, edges.size + 1
    cell = item * shape[1] + np.searchsorted(edges, outcomes, "right")

    def count(weights: Floats | Bools) -> Floats:
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).astype(float)

    # A bound is no evidence on its own bin, in which the line may yet end.
    ended, bounds = count(~is_bound), count(is_bound)
    items = _Tally(ended, count(np.where(is_bound, 0, outcomes)), _from_here_on(ended + bounds) - bounds)
    lent = items.capped(_MOST_OF_ONE_ITEM)
    suppliers = lent.summed(supplier_of)
    others = suppliers.capped(_MOST_OF_ONE_SUPPLIER).of_siblings(np.zeros(len(suppliers.ended), np.intp))
    catalogue = _updated(_binned(prior, edges), np.full((1, 1), _PRIOR_WORTH), others)
    worth = _worth(catalogue, _PRIOR_WORTH + others.ended.sum(1, keepdims=True), suppliers.ended)[supplier_of]
    siblings = lent.of_siblings(supplier_of)
    supplier = _updated(BinnedLaws(*(part[supplier_of] for part in catalogue)), worth, siblings)
    return _updated(supplier, _worth(supplier, worth + siblings.ended.sum(1, keepdims=True), items.ended), items)


def _from_here_on(by_bin: Floats) -> Floats:
    return by_bin[:, ::-1].cumsum(1)[:, ::-1]


def _binned(prior: dict[float, float], edges: Floats) -> BinnedLaws:
    values, chances = np.array(list(prior.items())).T
    bins = np.searchsorted(edges, values, "right")
    chance = np.bincount(bins, chances, edges.size + 1).astype(float)
    means = np.bincount(bins, chances * values, edges.size + 1) / np.maximum(chance, _TINY)
    return BinnedLaws(chance[None], np.where(chance > 0, means, np.append(edges[0], edges))[None])


def _updated(parent: BinnedLaws, worth: Floats, own: _Tally) -> BinnedLaws:
    """The posterior, given that the parent's law is `worth` [row, 1] lines."""
    lent = worth * parent.chances + _TINY
    ended = np.maximum(own.ended, 0) + lent
    hazard: Floats = np.minimum(ended / (np.maximum(own.reached, 0) + _from_here_on(lent)), 1)
    reaching: Floats = np.column_stack([np.ones(len(hazard)), 1 - hazard[:, :-1]]).cumprod(axis=1)
    chances: Floats = np.multiply(hazard, reaching)
    values: Floats = np.where(own.ended > _TINY, (own.total + lent * parent.values) / ended, parent.values)
    return BinnedLaws(chances, values)


def _worth(parent: BinnedLaws, behind: Floats, ended: Floats) -> Floats:
    """How many of each child's lines its parent's law is worth, [row, 1], with `behind` lines behind that law.

    Each of `_WORTHS` is weighed by the Dirichlet-multinomial likelihood of the child's lines, and by how common it is
    among all children. The result shrinks the child as far as that mixture does.
    """
    worths, lines = 1 / (1 / _WORTHS + 1 / behind), ended.sum(1, keepdims=True)
    rows, bins = np.nonzero(ended > _TINY)
    lent = worths[rows] * parent.chances[rows, bins, None] + _TINY
    likelihood = special.gammaln(worths) - special.gammaln(worths + lines)
    np.add.at(likelihood, rows, special.gammaln(lent + ended[rows, bins, None]) - special.gammaln(lent))
    likelihood = special.softmax(likelihood, axis=1)
    weights, telling = likelihood, lines[:, 0] > 1
    for _ in range(_ROUNDS):
        weights = likelihood * (1 + weights[telling].sum(0))
        weights /= weights.sum(1, keepdims=True)
    weights = weights / (worths + lines)
    return np.asarray((weights * worths).sum(1, keepdims=True) / weights.sum(1, keepdims=True))
