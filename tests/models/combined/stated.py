"""States the requests of the other single-period models as combined ones."""

_ON_THE_PRODUCT = (
    "yield_factor",
    "record_factor",
    "physical_factor",
    "broken_commitment_cost",
    "pay_for",
    "service_target",
)
_LINKS = {
    "error_probability": ("mix_ups", "ordered_sku", "received_sku"),
    "substitution_rate": ("substitutions", "wanted_sku", "taken_sku"),
}


def as_combined(request):
    """The same problem, or None if it has an offset or a joint demand."""
    rest = {name: value for name, value in request.items() if value is not None}
    own = {name: rest.pop(name) for name in _ON_THE_PRODUCT if name in rest}
    stated = rest.pop("products", None) or [rest.pop("product")]
    if set(rest) - {"recourse_cost", "evaluate"}:
        return None
    products = [each | own | {"sku": sku} for each, sku in zip(stated, "AB", strict=False)]
    for share, (field, start, end) in _LINKS.items():
        if share in products[0]:
            rest[field] = [
                {start: each["sku"], end: other, share: each.pop(share)}
                for each, other in zip(products, "BA", strict=True)
            ]
    return {"products": products, **rest}
