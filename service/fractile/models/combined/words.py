"""The refusals, warnings and explanation of a combined problem."""

import math
from collections.abc import Iterator, Sequence

from fractile.errors import FieldError, FractileError, Mention, Sentence
from fractile.models.combined.clusters import Cluster
from fractile.models.model import Json
from fractile.models.shared import explain, notices, refusals
from fractile.models.shared.arrays import distribution_of
from fractile.models.shared.explain import amount, percent
from fractile.schemas.combined import FACTORS, CombinedProduct, CombinedRequest
from fractile.schemas.distribution import Distribution
from fractile.solver import single_product

# An explanation names up to this many orders, and this many deliveries.
_MOST_NAMED, _MOST_DELIVERIES_NAMED = 5, 3
# A budget with less than this share left is spent, but for rounding.
_ALL_SPENT = 1e-4


def _pointer(pointer: str, position: int) -> str:
    """The pointer that a request with one product has for a field, as that of the product at `position`."""
    return f"/products/{position}{pointer.removeprefix('/product')}"


def _sentence(detail: str, position: int) -> str:
    if not isinstance(detail, Sentence):
        return detail
    parts = (
        each if isinstance(each, str) else each._replace(pointer=_pointer(each.pointer, position))
        for each in detail.parts
    )
    return Sentence(*parts)


def placed(warning: Json, position: int) -> Json:
    """A warning about a request's only product, for the product at `position`."""
    return notices.notice(warning["code"], _sentence(warning["detail"], position))


def _placed_error(error: FractileError, position: int) -> FractileError:
    errors = [FieldError(_pointer(pointer, position), _sentence(detail, position)) for pointer, detail in error.errors]
    return FractileError.of_fields(error.code, errors)


def unbounded(cluster: Cluster, index: int) -> FractileError:
    """More of a line never stops paying, as its own product or as one that it may arrive as."""
    ends = [index, *(end for line, end, chance in cluster.mix_ups if line == index and chance)]
    product, position = cluster.products[index], cluster.positions[index]
    culprit = min(ends, key=lambda end: _leftover_cost(cluster.products[end]))
    if culprit == index or _leftover_cost(product) <= 0:
        return _placed_error(refusals.unbounded([product], 0), position)
    detail = Sentence(
        f"There is no best order, because {product.sku} may arrive as {cluster.products[culprit].sku}, of which a unit "
        "left over earns more than it was paid for. Lower this salvage_value, or send ",
        Mention(f"/products/{position}/max_order"),
        ".",
    )
    return FractileError.at(f"/products/{cluster.positions[culprit]}/salvage_value", detail, "unbounded")


def _leftover_cost(product: CombinedProduct) -> float:
    return product.unit_cost + product.holding_cost - product.salvage_value


def out_of_reach(cluster: Cluster, index: int, best: float, capped_by_max_order: bool) -> FractileError:
    """No feasible order reaches a product's target."""
    target = cluster.products[index].service_target
    assert target is not None
    if best > target.level:
        detail = "No order was found that reaches this level together with the other targets. Lower one of them."
        error = FractileError.at("/service_target/level", detail, "target_out_of_reach")
    else:
        error = refusals.out_of_reach(target, best, capped_by_max_order)
    return _placed_error(error, cluster.positions[index])


def budget_too_small(budget: float, needed: float) -> FractileError:
    """The targets take more money than there is."""
    shown = amount(math.ceil(needed * 100 * (1 - 1e-12)) / 100)
    detail = f"The service targets take {shown}, and the budget is {amount(budget)}. Raise it, or lower a target."
    return FractileError.at("/budget", detail, "target_out_of_reach")


def about_budget_alone(stated: Sequence[Cluster], bounded: Sequence[Cluster]) -> Iterator[Json]:
    """The products that have a max_order only in the `bounded` clusters."""
    for own, other in zip(stated, bounded, strict=True):
        for product, capped, position in zip(own.products, other.products, own.positions, strict=True):
            if product.max_order != capped.max_order:
                detail = Sentence(
                    "Only the budget limits the order of ",
                    Mention(f"/products/{position}", product.sku),
                    ", because a unit left over costs nothing or earns money. The order may be far above demand. Make "
                    "unit_cost plus holding_cost exceed salvage_value.",
                )
                yield notices.notice("only_budget_binds", detail)


def costly_limit(cluster: Cluster, extra: float, wanted: Sequence[float]) -> Json:
    """Minimums or packs that cost more than 5%, with the products that they belong to."""
    warning = notices.costly_limit(cluster.products, extra, wanted)
    names = _listed([product.sku for product in cluster.products])
    return notices.notice(warning["code"], f"{warning['detail'].removesuffix('.')} of {names}.")


def about_request(request: CombinedRequest) -> Iterator[Json]:
    """What looks wrong in a request, and what in it changes nothing."""
    confused = {each.ordered_sku for each in request.mix_ups or () if each.error_probability}
    for position, product in enumerate(request.products):
        yield from (placed(each, position) for each in _about_product(product, product.sku in confused))
    if request.recourse_cost is not None and not confused:
        yield notices.no_effect("/recourse_cost", "no delivery can be wrong")
    if request.budget is not None and not any(product.unit_cost for product in request.products):
        yield notices.no_effect("/budget", "every unit_cost is 0")


def _about_product(product: CombinedProduct, confused: bool) -> Iterator[Json]:
    yield from notices.about_products([product], priced=product.service_target is None)
    yield from notices.about_leftovers([product])
    for name in FACTORS:
        yield from notices.about_factor(name, getattr(product, name))
    if product.stock_factor and not product.on_hand:
        yield notices.no_effect("/stock_factor", "on_hand is 0")
    record, physical = (_ends(factor) for factor in (product.record_factor, product.physical_factor))
    if product.broken_commitment_cost and record[1] <= physical[0]:
        yield notices.no_effect("/broken_commitment_cost", "the record never shows more than the shelf")
    if product.record_factor and not product.broken_commitment_cost and record[0] >= physical[1]:
        yield notices.no_effect("/record_factor", "the record never shows less than the shelf holds")
    if product.pay_for == "ordered" and not confused:
        if not product.unit_cost:
            yield notices.no_effect("/pay_for", "unit_cost is 0")
        elif not (product.yield_factor or product.physical_factor):
            yield notices.no_effect("/pay_for", "the shelf gets what is ordered")
    shrinks = product.physical_factor and product.physical_factor.average() < 1
    if shrinks and "pay_for" not in product.model_fields_set:
        detail = (
            " shrinks the new order too, and what goes missing is taken as never paid for. If you pay for it, set "
            "pay_for to 'ordered'; if not, to 'received'. If only the old stock is short, use stock_factor."
        )
        yield notices.notice("lost_stock_unpaid", Sentence(Mention("/physical_factor"), detail))


def negative_share(stated: Distribution) -> float:
    """The probability of a value below zero."""
    if stated.ends()[0] >= 0:
        return 0.0
    if stated.type == "normal" and stated.sd:
        return math.erfc(stated.average() / stated.sd / math.sqrt(2)) / 2
    return float(single_product.negative_share(distribution_of([stated]))[0])


def _ends(factor: Distribution | None) -> tuple[float, float]:
    return factor.ends() if factor else (1.0, 1.0)


def _listed(things: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(things[:-1]), things[-1]]))


def explanation(request: CombinedRequest, solution: Json, shortfall: str) -> str:
    """The orders, the deliveries to send back, the budget, and the baseline, whose `shortfall` may miss a target."""
    orders, cut = solution["orders"], "budget" in solution and solution["budget"]["marginal_return"] > 0
    sentences = [explain.order_sentence(solution) if len(orders) <= 2 else _many_orders(request, solution)]
    if len(orders) == 1:
        sentences.append(explain.in_stock_sentence(solution))
    if request.recourse_cost is not None:
        sentences.append(_corrections(request, solution))
    if "budget" in solution:
        sentences.append(_budget(request, solution["budget"]))
    if "baseline" in solution:
        errors = request.mix_ups or any(getattr(each, name) for each in request.products for name in FACTORS)
        causes = ["errors"] * bool(errors) + ["substitutes"] * bool(request.substitutions)
        if cut:
            sentences.append(_against_scaling(solution, shortfall))
        elif causes:
            sentences.append(explain.baseline_sentence(solution, _listed(causes).capitalize(), shortfall))
    if len(orders) > _MOST_NAMED or cut:
        return " ".join(sentences)
    targeted = [each.service_target is not None for each in request.products]
    return " ".join(sentences) + explain.surprises(solution, request.products, targeted)


def _many_orders(request: CombinedRequest, solution: Json) -> str:
    orders = solution["orders"]
    if len(orders) <= _MOST_NAMED:
        what = _listed(
            [f"{amount(each['quantity']) if each['quantity'] else 'none'} of {each['sku']}" for each in orders]
        )
    else:
        units, lines = sum(each["quantity"] for each in orders), sum(each["quantity"] > 0 for each in orders)
        which = "all" if lines == len(orders) else f"{lines:,} of the"
        what = f"{amount(units)} units across {which} {len(orders):,} products"
    demand = sum(product.demand.average() for product in request.products)
    served = max(1 - sum(each["expected_unmet"] for each in orders) / demand, 0) if demand > 0 else 1
    result = f"{percent(served)} of all demand at an expected cost of {amount(solution['expected_cost'])}"
    if request.evaluate is not None:
        return f"Ordering {what} serves {result}."
    return f"Order {what}, and expect to serve {result}."


def _corrections(request: CombinedRequest, solution: Json) -> str:
    if not (found := solution["corrections"]):
        if not any(each.error_probability for each in request.mix_ups or ()):
            return "No delivery can be wrong."
        return "Keep whatever arrives, since a correction would not repay its fee."
    cases = []
    for each in found[:_MOST_DELIVERIES_NAMED]:
        lines = [f"{line['ordered_sku']} comes as {line['received_sku']}" for line in each["wrong_lines"]]
        cases.append(_listed(lines) if lines[1:] else f"only {lines[0]}")
    more = len(found) - len(cases)
    rest = f", or in the {more:,} rarer case{'s' * (more > 1)} listed in corrections" if more else ""
    sentence = f"Send a delivery back if {', or if '.join(cases)}{rest}, and keep it otherwise."
    if any(each["saving"] < 0 for each in found):
        sentence += " A correction whose saving is negative is there to meet a service target."
    return sentence


def _budget(request: CombinedRequest, budget: Json) -> str:
    spends = f"The order takes {amount(budget['spent'])} of the budget of {amount(request.budget or 0)}"
    if budget.get("wanted", math.inf) <= budget["spent"]:
        return f"{spends}, which does not hold it back."
    wanted = f"it would take {amount(budget['wanted'])}" if "wanted" in budget else "there would be no best order"
    gain = f"more money would save about {amount(budget['marginal_return'])} for each 1 spent"
    # Money that is left over buys no further pack or minimum, so a little more may buy nothing either.
    if budget["spent"] < (request.budget or 0) * (1 - _ALL_SPENT):
        gain += ", once it is enough for another pack or minimum order"
    return f"{spends}; with no limit {wanted}, and {gain}."


def _against_scaling(solution: Json, shortfall: str) -> str:
    saving, plain = solution["baseline"]["saving"], "cutting every plain order by the same share"
    if shortfall:
        return f"{plain.capitalize()} costs {amount(-saving)} less, but would miss a service target, {shortfall}."
    if not saving:
        return f"It costs the same as {plain}."
    return f"It costs {amount(abs(saving))} {'less' if saving >= 0 else 'more'} than {plain}."
