"""Hands a cluster with one kind of error to that error's own solver, which is exact."""

from collections.abc import Hashable, Sequence

import numpy as np

from fractile.models.combined import words
from fractile.models.combined.clusters import Cluster, Results, shares_of, slots_of
from fractile.models.shared import workload
from fractile.models.shared.arrays import distribution_of, distribution_or, family_of, item_of, size_class
from fractile.models.shared.attempt import Attempt
from fractile.schemas.combined import FACTORS, CombinedProduct
from fractile.schemas.distribution import Distribution
from fractile.solver.arrays import Floats, rows_where
from fractile.solver.combined.corrections import judge_deliveries
from fractile.solver.combined.expectation import Figure, figures_of
from fractile.solver.item import cost_parts
from fractile.solver.newsvendor import Newsvendor
from fractile.solver.problem import SinglePeriod
from fractile.solver.random_yield import RandomYield
from fractile.solver.record_inaccuracy import RecordInaccuracy
from fractile.solver.substitution import IndependentDemand, Substitution
from fractile.solver.targets import Target
from fractile.solver.wrong_product import WrongProduct

# What each line arrives as, in the order of the wrong-product model's outcomes.
OUTCOME_DELIVERIES = np.array([[0, 1, 0, 1], [1, 1, 0, 0]])


def factors_of(product: CombinedProduct) -> list[Distribution | None]:
    """The product's factors, in the order of `FACTORS`, without one on a stock of nothing."""
    return [None if name == "stock_factor" and not product.on_hand else getattr(product, name) for name in FACTORS]


def model_of(cluster: Cluster) -> str | None:
    """The key of the model that the cluster is, if it is one. For a pair, its targets are left aside."""
    if len(cluster.products) == 1:
        delivered, stock, record, physical = factors_of(cluster.products[0])
        if stock or (delivered and (record or physical)):
            return None
        return "random_yield" if delivered else "record_inaccuracy" if record or physical else "newsvendor"
    if len(cluster.products) > 2 or any(any(factors_of(product)) for product in cluster.products):
        return None
    if not cluster.mix_ups:
        return "substitution"
    first, second = cluster.products
    same_bill = first.unit_cost == second.unit_cost or first.pay_for == second.pay_for == "received"
    return "wrong_product" if same_bill and not cluster.substitutions else None


def key_of(cluster: Cluster) -> Hashable:
    """Clusters with equal keys are solved together."""
    first = cluster.products[0]
    laws = [law for product in cluster.products for law in (product.demand, *factors_of(product))]
    aim = len(cluster.products) == 1 and first.service_target and first.service_target.measure
    tables = size_class(workload.table_size(*laws))
    charges = cluster.fee is None, not first.broken_commitment_cost
    return model_of(cluster), *map(family_of, laws), tables, aim, charges, id(cluster.joint)


def _problem_of(clusters: Sequence[Cluster]) -> SinglePeriod:
    sides = list(zip(*(cluster.products for cluster in clusters), strict=True))
    items, demands = tuple(map(item_of, sides)), [[product.demand for product in side] for side in sides]
    delivered, _, record, physical = zip(*map(factors_of, sides[0]), strict=True)
    by_order = np.array([product.pay_for == "ordered" for product in sides[0]])
    match model_of(clusters[0]):
        case "newsvendor":
            return Newsvendor(items, distribution_of(demands[0]))
        case "random_yield":
            return RandomYield(items, distribution_or(demands[0], 0), distribution_or(delivered, 1), None, by_order)
        case "record_inaccuracy":
            laws = distribution_or(demands[0], 0), distribution_or(record, 1), distribution_or(physical, 1)
            charge = np.array([product.broken_commitment_cost for product in sides[0]], float)
            return RecordInaccuracy.of(items[0], *laws, False, charge, by_order)
        case "wrong_product":
            chance = shares_of([cluster.mix_ups for cluster in clusters], 2).sum(axis=1)
            fee = None if clusters[0].fee is None else np.array([cluster.fee for cluster in clusters], float)
            return WrongProduct(items, tuple(map(distribution_of, demands)), chance, fee)
    rate = shares_of([cluster.substitutions for cluster in clusters], 2).sum(axis=1)
    joint = clusters[0].joint
    demand = joint.demand if joint else IndependentDemand.of(*(distribution_or(side, 0) for side in demands))
    return Substitution(items, demand, rate)


def solve(clusters: Sequence[Cluster], results: Results) -> None:
    """Enter the best orders of clusters that share a key, or their refusals. A pair's targets are left aside."""
    problem, target = _problem_of(clusters), None
    aims = [aim for cluster in clusters if (aim := cluster.products[0].service_target)]
    if aims and len(problem.items) == 1:
        target = Target(np.array([aim.level for aim in aims], float), aims[0].measure == "fill_rate")
    attempt = Attempt.of(problem, target)
    for row in rows_where(~attempt.solved).tolist():
        if attempt.targeted is None or attempt.unbounded[:, row].any():
            refusal = words.unbounded(clusters[row], int(attempt.unbounded[:, row].argmax()))
        else:
            best, capped = attempt.targeted.best_level[row], attempt.targeted.capped_by_max_order[row]
            refusal = words.out_of_reach(clusters[row], 0, best, capped)
        results.refusals.setdefault(clusters[row].request, refusal)
    if (rows := rows_where(attempt.solved)).size:
        optimum, clusters = attempt.optimum.take(rows), [clusters[row] for row in rows]
        results.quantity[slots_of(clusters)] = optimum.quantity
        _enter(clusters, problem.take(rows), results, optimum.gap)


def price(clusters: Sequence[Cluster], results: Results) -> None:
    """Enter what the orders in `results` lead to."""
    _enter(clusters, _problem_of(clusters), results, 0.0)


def _enter(clusters: Sequence[Cluster], problem: SinglePeriod, results: Results, gap: Floats | float) -> None:
    slots = slots_of(clusters)
    quantity = results.quantity[slots]
    assessment = problem.assess(quantity)
    figures = figures_of(assessment)
    if isinstance(problem, RecordInaccuracy):
        charge = problem.broken_commitment_cost
        figures[Figure.BROKEN] = assessment.broken_commitments / np.where(charge > 0, charge, np.inf)
    if isinstance(problem, WrongProduct):
        by_order = np.array([[each.pay_for == "ordered" for each in own.products] for own in clusters]).T
        figures[Figure.PAID_FOR] = np.where(by_order.all(axis=0), quantity, figures[Figure.PAID_FOR])
        if problem.fee is not None:
            wrong = problem.error_probability
            chance, outcomes = (
                np.array([[1 - wrong[0], wrong[0]], [wrong[1], 1 - wrong[1]]]),
                problem.outcomes(quantity),
            )
            verdicts = judge_deliveries(OUTCOME_DELIVERIES, chance, quantity, outcomes.cost_if_kept, problem.fee)
            results.enter_verdicts(clusters, OUTCOME_DELIVERIES, verdicts._replace(corrected=outcomes.corrected))
    cost, error = cost_parts(problem.items, assessment).sum(axis=0), np.zeros(len(clusters)) + gap + assessment.error
    results.figures[:, slots] = figures
    results.error[slots] = error * problem.is_approximate(quantity, cost, error) / len(slots)
