"""Expected costs by enumerating the events, with scipy.stats for the laws. It shares nothing with the solver."""

import numpy as np
from scipy import special, stats


def law_of(stated):
    """The scipy.stats law of a distribution that is neither constant nor empirical."""
    kind, mean, sd = stated["type"], stated.get("mean"), stated.get("sd")
    low, high = stated.get("low", 0), stated.get("high", 1)
    match kind:
        case "uniform":
            return stats.uniform(low, high - low) if mean is None else stats.uniform(mean - sd * 3**0.5, sd * 12**0.5)
        case "normal":
            return stats.norm(mean, sd)
        case "lognormal":
            return stats.lognorm(np.log1p((sd / mean) ** 2) ** 0.5, scale=mean**2 / np.hypot(mean, sd))
        case "gamma":
            return stats.gamma((mean / sd) ** 2, scale=sd * sd / mean)
        case "triangular":
            return stats.triang((stated["mode"] - low) / (high - low), low, high - low)
        case "beta":
            return stats.beta(stated["alpha"], stated["beta"], low, high - low)
        case "poisson":
            return stats.poisson(mean)
    return stats.nbinom(mean**2 / (sd * sd - mean), mean / sd**2)


def atoms(stated, points, default=None):
    """Values and probabilities. A density is replaced by `points` values, evenly spaced in its normal score."""
    if stated is None or stated["type"] == "constant":
        return np.array([default if stated is None else stated["value"]], float), np.ones(1)
    if stated["type"] == "empirical":
        weights = np.array(stated.get("weights") or [1] * len(stated["values"]), float)
        return np.array(stated["values"], float), weights / weights.sum()
    law = law_of(stated)
    if stated["type"] in ("poisson", "negative_binomial"):
        values = np.arange(law.ppf(1e-12), law.isf(1e-12) + 1)
        return values, law.pmf(values)
    score = np.linspace(-6.5, 7.5, points)
    values = np.where(score < 0, law.ppf(special.ndtr(score)), law.isf(special.ndtr(-score)))
    return values, stats.norm.pdf(score) / stats.norm.pdf(score).sum()


def _joint(*laws):
    values, weight = np.meshgrid(*(law[0] for law in laws), indexing="ij", sparse=True), 1.0
    for mass in np.meshgrid(*(law[1] for law in laws), indexing="ij", sparse=True):
        weight = weight * mass
    return *values, weight


def _cost(product, paid_for, unsold, unmet, leftover):
    def rate(name):
        return product.get(name, 0)

    leftover_cost = rate("holding_cost") - rate("salvage_value")
    sales_cost = rate("selling_price") * unsold + rate("shortage_cost") * unmet
    return rate("unit_cost") * paid_for + sales_cost + leftover_cost * leftover


def _random_yield(request, order, points):
    product = request["product"]
    factor, offset = atoms(request.get("yield_factor"), points, 1), atoms(request.get("yield_offset"), points, 0)
    demand, factor, offset, weight = _joint(atoms(product["demand"], points), factor, offset)
    received = (factor * order[0] + offset) * (order[0] > 0)
    stock = product.get("on_hand", 0) + received
    unmet = np.maximum(demand - stock, 0)
    paid_for = order[0] if request.get("pay_for") == "ordered" else received
    return (weight * _cost(product, paid_for, unmet, unmet, np.maximum(stock - demand, 0))).sum()


def _record_inaccuracy(request, order, points):
    product, additive = request["product"], "record_offset" in request or "physical_offset" in request
    kind, nominal = "offset" if additive else "factor", product.get("on_hand", 0) + order[0]
    errors = (atoms(request.get(f"{name}_{kind}"), points, 0 if additive else 1) for name in ("record", "physical"))
    demand, record, physical, weight = _joint(atoms(product["demand"], points), *errors)
    shown, shelf = ((nominal + error) * (nominal > 0) if additive else nominal * error for error in (record, physical))
    received = (order[0] + physical) * (order[0] > 0) if additive else order[0] * physical
    committed = np.minimum(demand, shown)
    shipped = np.minimum(committed, shelf)
    paid_for = order[0] if request.get("pay_for") == "ordered" else received
    cost = _cost(product, paid_for, demand - shipped, demand - shipped, shelf - shipped)
    return (weight * (cost + request.get("broken_commitment_cost", 0) * (committed - shipped))).sum()


def _wrong_product(request, order, points):
    demands = [atoms(product["demand"], points) for product in request["products"]]

    def keeping(*received):
        total = 0
        for product, (demand, weight), units in zip(request["products"], demands, received, strict=True):
            excess = demand - product.get("on_hand", 0) - units
            total += weight @ _cost(product, units, *[np.maximum(excess, 0)] * 2, np.maximum(-excess, 0))
        return total

    (first, second), (a, b) = order, (product["error_probability"] for product in request["products"])
    wrong = [keeping(0, first + second), keeping(first + second, 0), keeping(second, first)]
    wrong = np.minimum(wrong, keeping(*order) + request.get("recourse_cost", np.inf))
    return (1 - a) * (1 - b) * keeping(*order) + wrong @ [a * (1 - b), (1 - a) * b, a * b]


def _substitution(request, order, points):
    products = request["products"]
    if "paired_demand" in request:
        demands = [np.array(request["paired_demand"][side], float) for side in ("first", "second")]
        weight = 1 / demands[0].size
    elif "total_demand" in request:
        total, share, weight = _joint(atoms(request["total_demand"], points), atoms(request["first_share"], points))
        demands = total * share, total * (1 - share)
    else:
        *demands, weight = _joint(*(atoms(product["demand"], points) for product in products))
    stocks = [product.get("on_hand", 0) + units for product, units in zip(products, order, strict=True)]
    own = [np.minimum(demand, stock) for demand, stock in zip(demands, stocks, strict=True)]
    asking = [product["substitution_rate"] * (demands[i] - own[i]) for i, product in enumerate(products)]
    switched = [np.minimum(asking[i], stocks[1 - i] - own[1 - i]) for i in (0, 1)]
    cost = 0
    for i, product in enumerate(products):
        sold = own[i] + switched[1 - i]
        cost = cost + _cost(product, order[i], demands[i] - sold, demands[i] - own[i] - switched[i], stocks[i] - sold)
    return (weight * cost).sum()


def expected_cost(model, request, order, points=400):
    costs = {"record_inaccuracy": _record_inaccuracy, "wrong_product": _wrong_product, "substitution": _substitution}
    return costs.get(model, _random_yield)(request, order, points)


def random_parts(request):
    """How many of a request's distributions are not constant."""
    if isinstance(request, dict):
        return (request.get("type", "constant") != "constant") + sum(map(random_parts, request.values()))
    return sum(map(random_parts, request)) if isinstance(request, list) else 0


def feasible_orders(product, most, points, least=0.0):
    """Zero, and every order in whole packs up to `most`, or a grid of them where there is no pack."""
    low, high = max(product.get("min_order", 0), least), min(product.get("max_order", np.inf), most)
    if pack := product.get("pack_size"):
        orders = np.arange(np.ceil(low / pack - 1e-12), np.floor(high / pack + 1e-12) + 1) * pack
    else:
        orders = np.linspace(low, high, points) if low <= high else []
    return np.unique([0.0, *orders])
