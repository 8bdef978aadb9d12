"""Solves a problem, plays its answer out, and reports how much the cost varies."""

import math

import numpy as np

from fractile.errors import FractileError
from fractile.models.model import Json
from fractile.models.registry import MODELS
from fractile.models.solve import BREAKDOWNS, solve_one
from fractile.schemas.problem import Problem
from fractile.schemas.simulate import FEW_RUNS, SimulateRequest
from fractile.simulation.experiment import Sample, mean_of_highest, run, standard_error
from fractile.simulation.policy import FixedOrder, Policy
from fractile.simulation.samplers import Floats

# Chance alone puts a mean this many standard errors off about once in two million simulations.
_SUSPECT_DISTANCE = 5
# Covers the solvers' accuracy and the cut of an endless plan, which matter when nothing is random.
_RELATIVE_SLACK = 1e-5

EXAMPLES: dict[str, Json] = {
    "Needles that get mixed up": {
        "problem": {"wrong_product": next(iter(MODELS["wrong_product"].examples.values()))},
        "runs": 100_000,
        "seed": 1,
    },
    "The risk of an order of your own": {
        "problem": {
            "random_yield": {
                "product": {"demand": {"type": "gamma", "mean": 200, "sd": 40}, "unit_cost": 3, "selling_price": 8},
                "yield_factor": {"type": "empirical", "values": [1, 0.9, 0], "weights": [80, 17, 3]},
                "evaluate": [220],
            }
        }
    },
}


def simulate(request: SimulateRequest) -> Json:
    """The Simulation of a request."""
    problem, runs = request.problem, request.runs_to_play
    periods = problem.request.periods_to_play
    try:
        solution, policy = _solve_with_policy(problem)
    except FractileError as error:
        raise error.under(f"/problem/{problem.key}") from None
    with np.errstate(all="ignore"):
        sample = run(MODELS[problem.key].events(problem.request, policy), runs, periods, request.seed)
    figures = _figures(sample)
    return {
        "solution": solution,
        "runs": runs,
        "periods": periods,
        "seed": request.seed,
        **figures,
        "explanation": _explain(figures, periods, is_mean="policy" in solution),
        "warnings": _warnings(figures, solution, runs),
    }


def _solve_with_policy(problem: Problem) -> tuple[Json, Policy]:
    if solve_with_policy := MODELS[problem.key].solve_with_policy:
        try:
            with np.errstate(all="ignore"):
                return solve_with_policy(problem.request)
        except BREAKDOWNS:
            solve_one(problem.request)  # Turns a solver's breakdown into the refusal that the model's route gives.
            raise
    solution = solve_one(problem.request)
    verdicts = [(each["received_quantities"], each["action"] == "correct") for each in solution.get("outcomes", ())]
    return solution, FixedOrder([order["quantity"] for order in solution["orders"]], verdicts)


def _figures(sample: Sample) -> Json:
    return {
        "mean_cost": float(sample.costs.mean()),
        "standard_error": standard_error(sample.costs),
        "cost_percentiles": _percentiles(sample.costs),
        "worst_5_percent_mean": mean_of_highest(sample.costs, 0.05),
        "mean_profit": float(sample.profits.mean()),
        "profit_percentiles": _percentiles(sample.profits),
        "fill_rates": sample.fill_rates.tolist(),
        "in_stock_probabilities": sample.in_stock_probabilities.tolist(),
    }


def _percentiles(values: Floats) -> Json:
    return dict(zip(("p5", "p50", "p95"), np.percentile(values, [5, 50, 95]).tolist(), strict=True))


def _explain(figures: Json, periods: int, is_mean: bool) -> str:
    span, spans = ("period", "periods") if periods == 1 else ("run", "runs")
    subject = "A period" if periods == 1 else f"A run of {periods:,} periods"
    subject = f"Over runs of {periods:,} periods, a period" if is_mean else subject
    mean, worst = _money(figures["mean_cost"]), _money(figures["worst_5_percent_mean"])
    low, high = (_money(figures["cost_percentiles"][name]) for name in ("p5", "p95"))
    if low == high == worst == mean:
        return f"Every {span} played costs about {mean}."
    return (
        f"{subject} costs {mean} on average, and nine {spans} in ten cost from {low} to {high}. "
        f"The dearest one in twenty costs {worst} on average."
    )


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 0.1 else f"{amount:.2g}"


def _warnings(figures: Json, solution: Json, runs: int) -> list[Json]:
    if runs < FEW_RUNS:
        detail = f"{runs:,} runs say little about the worst 5%. Send runs of at least {FEW_RUNS:,}."
        return [{"code": "few_runs", "detail": detail}]
    mean, expected = figures["mean_cost"], solution["expected_cost"]
    size = math.fsum(map(abs, solution["cost_breakdown"].values()))
    slack = solution.get("error_estimate", 0.0) + _RELATIVE_SLACK * size + 1e-9
    if abs(mean - expected) <= _SUSPECT_DISTANCE * figures["standard_error"] + slack:
        return []
    if any(each["code"] == "pipeline_simplified" for each in solution["warnings"]):
        detail = (
            f"mean_cost ({_money(mean)}) is that of the real pipeline, and expected_cost ({_money(expected)}) that of "
            "the simplified one. Trust mean_cost."
        )
        return [{"code": "pipeline_simplified", "detail": detail}]
    detail = (
        f"mean_cost ({_money(mean)}) is further from expected_cost ({_money(expected)}) than its standard error "
        "explains. The usual cause is a rare and costly event that these runs saw too seldom. Send more runs."
    )
    return [{"code": "simulation_disagrees", "detail": detail}]
