"""The one shape in which every model replies."""

from typing import Literal

from pydantic import Field

from fractile.schemas.base import Reply

Action = Literal["keep", "correct"]


class Order(Reply):
    """What to order of one product, and what to expect. Over several periods, the first period's."""

    sku: str | None = Field(None, description="The product's code, as sent.")
    quantity: float = Field(description="What to order, in stock units.")
    packs: float | None = Field(
        None, description="The quantity in packs, with a pack_size. Whole, unless an evaluated order is not."
    )
    order_up_to: float = Field(description="on_hand, with any open orders, plus quantity, in stock units.")
    safety_stock: float = Field(
        description="on_hand plus expected_received, less mean demand, in stock units. For reorder, the position and "
        "the demand up to the end of the delivery's period."
    )
    expected_received: float = Field(description="Mean of what arrives and is kept, in stock units.")
    expected_leftover: float = Field(description="Mean stock at the period's end, in stock units.")
    expected_unmet: float = Field(description="Mean demand left unserved, after any switching, in stock units.")
    fill_rate: float = Field(description="Share of demand served, as a fraction from 0 to 1.")
    in_stock_probability: float = Field(
        description="Chance that its own stock meets its own demand in full, as a fraction from 0 to 1."
    )
    expected_cost: float | None = Field(
        None,
        description="Combined: this product's part of expected_cost, in money. The wrong lines of a delivery share "
        "its fee equally.",
    )


class CostBreakdown(Reply):
    """The parts of expected_cost, which sum to it."""

    purchase: float = Field(description="unit_cost on the units paid for, in money.")
    holding: float = Field(description="holding_cost on the leftovers, in money.")
    shortage: float = Field(description="shortage_cost on unmet demand, in money.")
    lost_revenue: float = Field(description="Sales lost, in money. Negative when switching customers spend more.")
    salvage: float = Field(description="Cost of disposing of the leftovers, in money. Negative for income.")
    recourse: float = Field(description="Fees for putting wrong deliveries right, in money.")
    broken_commitment: float = Field(description="broken_commitment_cost on units promised but not shipped, in money.")
    ordering: float | None = Field(None, description="Reorder: order_cost on the orders placed, in money.")


class Baseline(Reply):
    """How the plain newsvendor order, which ignores errors and substitution, compares."""

    quantities: list[float] = Field(
        description="Each product's plain order under the same limits and service target, in stock units."
    )
    expected_cost: float = Field(description="What the plain order really costs under this model, in money.")
    fill_rates: list[float] = Field(description="The fill rates that it really gives, as fractions from 0 to 1.")
    classical_cost: float = Field(description="What it would cost with no errors or substitution, in money.")
    saving: float = Field(
        description="Its expected_cost less this reply's, in money. Negative if the plain order misses a target."
    )
    cost_of_errors: float | None = Field(None, description="This reply's expected_cost less classical_cost, in money.")
    cost_ratio: float | None = Field(None, description="This reply's expected_cost over classical_cost, as a ratio.")
    avoidable_share: float | None = Field(
        None, description="cost_of_errors over this reply's expected_cost, as a fraction."
    )


class Outcome(Reply):
    """One way in which the delivery can turn out, and what to do then."""

    outcome: Literal["as_ordered", "first_wrong", "second_wrong", "both_wrong"] = Field(
        description="Which orders arrived as the other product."
    )
    probability: float = Field(description="Its chance, as a fraction from 0 to 1.")
    received_quantities: list[float] = Field(description="What arrives of each product, in stock units.")
    cost_if_kept: float = Field(description="Expected cost if the delivery is kept, in money.")
    cost_if_corrected: float | None = Field(
        None, description="Expected cost if it is put right, fee included, in money."
    )
    action: Action = Field(description="keep the delivery, or correct it for the fee.")


class Recourse(Reply):
    """When it pays to have a wrong delivery put right."""

    threshold: float | None = Field(
        None, description="The fee above which nothing is ever corrected, in money. Left out over several periods."
    )
    probability: float = Field(description="Chance of a correction, as a fraction from 0 to 1.")
    pattern: str = Field(description="The outcomes corrected: none, all, or their names joined by +.")


class WrongLine(Reply):
    """An order that came as another product."""

    ordered_sku: str = Field(description="The product that was ordered.")
    received_sku: str = Field(description="The product that came.")


class Correction(Reply):
    """A wrong delivery that is worth sending back."""

    wrong_lines: list[WrongLine] = Field(description="What came wrong. The cluster's other lines came as ordered.")
    probability: float = Field(description="Chance of exactly this delivery, as a fraction from 0 to 1.")
    saving: float = Field(
        description="What sending it back saves after the fee, in money. Negative if a service target asks for it."
    )


class BudgetUse(Reply):
    """How the orders stand to the budget."""

    spent: float = Field(description="unit_cost times quantity, summed over the orders, in money.")
    wanted: float | None = Field(
        None, description="What the best orders would take with no budget, in money. Left out if only it bounds them."
    )
    marginal_return: float = Field(
        description="The price on money that meets the budget: what one more unit of it would save, as a ratio. 0 "
        "if the budget does not bind."
    )


class PeriodLevels(Reply):
    """One period's order-up-to levels, starting from empty stock."""

    period: int = Field(description="The period's number, counted from 1.")
    order_up_to: list[float] = Field(description="Each product's level, in stock units.")


class ReorderPolicy(Reply):
    """How to order in the long run, and what that gives. The levels count recorded stock plus open orders."""

    reorder_point: float | None = Field(
        None, description="The min: order at or below this, in stock units. Left out if nothing is worth stocking."
    )
    order_up_to: float | None = Field(
        None, description="The max: order up to this, rounded up to min_order and whole packs, in stock units."
    )
    min_max_cost: float | None = Field(None, description="Mean cost of a period under that min/max rule, in money.")
    fill_rate: float = Field(description="Share of demand served from stock, as a fraction from 0 to 1.")
    in_stock_probability: float = Field(description="Share of periods without a shortage, as a fraction from 0 to 1.")
    orders_per_period: float = Field(description="Share of periods with an order, as a fraction from 0 to 1.")
    mean_stock: float = Field(description="Mean stock at a period's end, in stock units.")
    implied_shortage_cost: float | None = Field(
        None, description="With a service_target, the shortage_cost that reaches it, in money per unit."
    )


class Notice(Reply):
    """Something about the request or the answer that deserves a look."""

    code: str = Field(description="A stable name for the kind of warning.")
    detail: str = Field(description="What was noticed and what to do about it, in plain words.")


class Solution(Reply):
    """What to order, what it costs, and why."""

    model: str = Field(description="The key of the model that was solved, such as wrong_product.")
    status: Literal["optimal", "evaluated", "approximate"] = Field(
        description="optimal; evaluated for a given order; or approximate, which comes with error_estimate."
    )
    error_estimate: float | None = Field(None, description="How far expected_cost may be off, in money.")
    orders: list[Order] = Field(description="One order for each product, in the order sent.")
    expected_cost: float = Field(
        description="Mean cost, in money. Over several periods, their discounted sum. For reorder, that of one period "
        "in the long run."
    )
    expected_profit: float = Field(description="The revenue of all demand less expected_cost, in money.")
    cost_breakdown: CostBreakdown = Field(description="The parts of expected_cost.")
    baseline: Baseline | None = Field(None, description="The plain newsvendor order, for comparison.")
    outcomes: list[Outcome] | None = Field(None, description="Wrong product: the four ways a delivery can turn out.")
    recourse: Recourse | None = Field(None, description="Wrong product with a fee: when to have a delivery put right.")
    levels_by_period: list[PeriodLevels] | None = Field(
        None, description="Substitution over a finite horizon: each period's order-up-to levels."
    )
    policy: ReorderPolicy | None = Field(None, description="Reorder: the min/max levels and the long run.")
    corrections: list[Correction] | None = Field(
        None, description="Combined, with a fee: the wrong deliveries to send back, likeliest first."
    )
    budget: BudgetUse | None = Field(None, description="Combined, with a budget: what is spent, and what is wanted.")
    explanation: str = Field(description="The answer in a few plain sentences.")
    warnings: list[Notice] = Field(description="What deserves a look before ordering. Often empty.")
