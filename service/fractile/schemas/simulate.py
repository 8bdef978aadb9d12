"""Playing an answer out, to see how much its cost varies."""

from typing import Annotated, Self

from pydantic import Field, ValidationInfo, model_validator

from fractile.limits import DEFAULT_LIMITS
from fractile.schemas.base import Bounded, Count, Reply, Request, check_limit, refuse
from fractile.schemas.problem import Problem
from fractile.schemas.solution import Notice, Solution

_USUAL_RUNS = 100_000
_USUAL_PERIODS_IN_ALL = 2_000_000
# Fewer runs than this take as long, since they are played side by side.
FEW_RUNS = 1_000


class SimulateRequest(Request):
    """A problem to solve and then play out many times."""

    problem: Problem = Field(description="The problem. With evaluate, that order is played out.")
    runs: Annotated[int, Bounded(low=2)] | None = Field(
        None,
        description="How many times to play the whole plan out (a count). If left out, 100,000, or as few as 1,000 "
        "for a long plan.",
    )
    seed: Count = Field(0, description="Any whole number (no unit). The same seed gives the same reply.")

    @property
    def runs_to_play(self) -> int:
        """`runs`, or a number that takes about the same time whatever the horizon."""
        affordable = _USUAL_PERIODS_IN_ALL // self.problem.request.periods_to_play // FEW_RUNS * FEW_RUNS
        return self.runs or min(_USUAL_RUNS, max(FEW_RUNS, affordable))

    @model_validator(mode="after")
    def _check_size(self, info: ValidationInfo) -> Self:
        check_limit(info, "max_runs", self.runs_to_play, "Send fewer runs.", "runs")
        limits, periods = info.context or DEFAULT_LIMITS, self.problem.request.periods_to_play
        most_runs = limits.max_runs * limits.max_periods // periods
        if periods > limits.max_periods and max(self.runs_to_play, FEW_RUNS) > most_runs:
            fault = (
                f"At this discount a run lasts {periods:,} periods, and all runs together may last "
                f"{limits.max_runs * limits.max_periods:,} (max_runs times max_periods)."
            )
            if most_runs >= FEW_RUNS:
                raise refuse("runs", f"{fault} Send at most {most_runs:,} runs.", "limit_exceeded")
            field = f"problem/{self.problem.key}/discount"
            raise refuse(field, f"{fault} Send a lower discount, or add periods.", "limit_exceeded")
        return self


class Percentiles(Reply):
    """How an amount varies from run to run."""

    p5: float = Field(description="One run in twenty comes out below this, in money.")
    p50: float = Field(description="Half of the runs come out below this, in money.")
    p95: float = Field(description="One run in twenty comes out above this, in money.")


class Simulation(Reply):
    """A solution, and what happened when it was played out. Over several periods, money is a discounted sum.

    For reorder, it is the mean of a period.
    """

    solution: Solution = Field(description="The solution that was played out.")
    runs: int = Field(description="How many times the plan was played out (a count).")
    periods: int = Field(description="Length of a run, in periods. For an endless plan, where it was cut.")
    seed: int = Field(description="The seed of the random draws (no unit).")
    mean_cost: float = Field(description="Mean cost of a run, in money. It estimates the solution's expected_cost.")
    standard_error: float = Field(description="Standard deviation of mean_cost from seed to seed, in money.")
    cost_percentiles: Percentiles = Field(description="The cost of a good, a middling and a bad run.")
    worst_5_percent_mean: float = Field(description="Mean cost of the dearest 5% of the runs, in money.")
    mean_profit: float = Field(description="Mean profit of a run, in money: the revenue of its demand less its cost.")
    profit_percentiles: Percentiles = Field(description="The profit of a bad, a middling and a good run.")
    fill_rates: list[float] = Field(
        description="For each product, the share of its demand that was served in the period it arose, over all "
        "periods and after any switching, as a fraction from 0 to 1."
    )
    in_stock_probabilities: list[float] = Field(
        description="For each product, the share of periods in which its own stock met its own demand and any "
        "backlog, as a fraction from 0 to 1."
    )
    explanation: str = Field(description="The risk in plain sentences.")
    warnings: list[Notice] = Field(description="Reasons not to trust the simulated figures. Often empty.")
