"""The request about every error at once, for any number of products."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Self

from pydantic import Field, model_validator

from fractile.schemas.base import Fraction, NonNegative, Request, refuse
from fractile.schemas.distribution import Unsigned
from fractile.schemas.model_request import ModelRequest
from fractile.schemas.product import Product
from fractile.schemas.single_product import PayFor, ServiceTarget

MOST_PRODUCTS, MOST_IN_A_CLUSTER, MOST_LINES_AS_ONE, MOST_DELIVERIES = 1000, 20, 10, 1024
FACTORS = ("yield_factor", "stock_factor", "record_factor", "physical_factor")
# Shares such as 0.1, 0.2 and 0.7 add up to a hair above 1.
_SUM_ROUNDING = 1e-12
# From one product to another, by their positions, with a probability or a rate.
Link = tuple[int, int, float]


class CombinedProduct(Product):
    """A product with all that can go wrong with it alone."""

    sku: str = Field(min_length=1, max_length=200, description="Your code for the product (text), unique here.")
    yield_factor: Unsigned | None = Field(
        None, description="Units received per unit ordered: 0.95 when 5% go missing. 1 if left out."
    )
    stock_factor: Unsigned | None = Field(
        None, description="Units really there per unit of on_hand; it spares the new order. 1 if left out."
    )
    record_factor: Unsigned | None = Field(
        None, description="Units that the system shows per unit of stock after the delivery. 1 if left out."
    )
    physical_factor: Unsigned | None = Field(
        None, description="Units on the shelf per unit of stock after the delivery. 1 if left out."
    )
    broken_commitment_cost: NonNegative = Field(
        0.0, description="Cost of each unit promised from the record but not on the shelf, in money per unit."
    )
    pay_for: PayFor = Field(
        "received",
        description="ordered: this line pays unit_cost on the units ordered, whatever comes. received: it pays for "
        "the units that reach the shelf, at the unit_cost of the product that they are.",
    )
    service_target: ServiceTarget | None = Field(None, description="A service level that this product must reach.")


class MixUp(Request):
    """The whole order for one product may arrive as another."""

    ordered_sku: str = Field(max_length=200, description="The sku of the product ordered (text).")
    received_sku: str = Field(max_length=200, description="The sku of the product that may come instead (text).")
    error_probability: Fraction = Field(
        description="Chance of that, as a fraction from 0 to 1. Those of one ordered_sku add up to at most 1."
    )


class Substitute(Request):
    """Customers who find one product sold out may take another."""

    wanted_sku: str = Field(max_length=200, description="The sku of the product that has run out (text).")
    taken_sku: str = Field(max_length=200, description="The sku of the product asked for instead (text).")
    substitution_rate: Fraction = Field(
        description="Share of the unserved customers who ask for it, as a fraction from 0 to 1. Those of one "
        "wanted_sku add up to at most 1."
    )


class CombinedRequest(ModelRequest):
    """Products for one period, which may be confused, run short, go missing and stand in for each other."""

    products: list[CombinedProduct] = Field(
        min_length=1, max_length=MOST_PRODUCTS, description="The products. Linked ones form a cluster of at most 20."
    )
    mix_ups: list[MixUp] | None = Field(
        None, max_length=MOST_PRODUCTS * MOST_LINES_AS_ONE, description="Which orders may arrive as which products."
    )
    substitutions: list[Substitute] | None = Field(
        None, max_length=MOST_PRODUCTS * MOST_IN_A_CLUSTER, description="Which products customers take for which."
    )
    recourse_cost: NonNegative | None = Field(
        None,
        description="Fee for having all the lines of one cluster put right at once, in money per delivery. If left "
        "out, every delivery is kept.",
    )
    budget: NonNegative | None = Field(
        None, description="The most that unit_cost times quantity may add up to, in money. No limit if left out."
    )
    evaluate: list[NonNegative] | None = Field(
        None,
        max_length=MOST_PRODUCTS,
        description="A quantity for each product, in stock units, to price instead of optimising.",
    )

    def links(self) -> tuple[list[Link], list[Link]]:
        """The mix-ups and the substitutions, by the products' positions."""
        at = {product.sku: index for index, product in enumerate(self.products)}
        return (
            [(at[each.ordered_sku], at[each.received_sku], each.error_probability) for each in self.mix_ups or ()],
            [(at[each.wanted_sku], at[each.taken_sku], each.substitution_rate) for each in self.substitutions or ()],
        )

    def clusters(self) -> list[list[int]]:
        """The positions of the products that are linked, directly or not, in the order sent."""
        cluster_of = [[index] for index in range(len(self.products))]
        mix_ups, substitutions = self.links()
        for one, other, _ in mix_ups + substitutions:
            if cluster_of[one] is not cluster_of[other]:
                joined = sorted(cluster_of[one] + cluster_of[other])
                for member in joined:
                    cluster_of[member] = joined
        return [members for index, members in enumerate(cluster_of) if members[0] == index]

    @model_validator(mode="after")
    def _check(self) -> Self:
        skus: dict[str, int] = {}
        for index, product in enumerate(self.products):
            if skus.setdefault(product.sku, index) != index:
                raise refuse(f"products/{index}/sku", f"Send each sku once: product {skus[product.sku]} has this one.")
        _check_links("mix_ups", self.mix_ups or (), skus)
        _check_links("substitutions", self.substitutions or (), skus)
        if self.mix_ups or self.substitutions:
            self._check_sizes()
        self._check_backlogs()
        if self.evaluate is not None and len(self.evaluate) != len(self.products):
            count = f"{len(self.products)} products; got {len(self.evaluate)}"
            raise refuse("evaluate", f"Send one quantity for each of the {count}.")
        aims = (each.shortage_cost or each.selling_price or each.service_target for each in self.products)
        if self.evaluate is None and not any(aims):
            remedy = "Send a shortage_cost or a selling_price above 0, or a service_target."
            raise refuse("products/0/shortage_cost", f"{remedy} As it stands, running out costs nothing.")
        return self

    def _check_sizes(self) -> None:
        mix_ups, _ = self.links()
        leaving, arriving = Counter(link[0] for link in mix_ups), Counter(link[1] for link in mix_ups)
        for index, others in arriving.items():
            if others >= MOST_LINES_AS_ONE:
                fault = f"{others + 1} lines can arrive as '{self.products[index].sku}', its own included"
                remedy = f"{fault}, and the limit is {MOST_LINES_AS_ONE}. Leave out the rarest mix-ups."
                raise refuse("mix_ups", remedy, "limit_exceeded")
        for members in self.clusters():
            cluster = f"The cluster of '{self.products[members[0]].sku}'"
            if len(members) > MOST_IN_A_CLUSTER:
                fault = f"{cluster} links {len(members)} products, and the limit is {MOST_IN_A_CLUSTER}."
                field = "mix_ups" if any(map(leaving.get, members)) else "substitutions"
                raise refuse(field, f"{fault} Leave out the weakest links, to split it.", "limit_exceeded")
            deliveries = math.prod(1 + leaving[member] for member in members)
            if self.recourse_cost is not None and deliveries > MOST_DELIVERIES:
                fault = f"{cluster} has {deliveries:,} possible deliveries, and with a fee the limit is"
                remedy = "Leave out the rarest mix-ups, or recourse_cost."
                raise refuse("mix_ups", f"{fault} {MOST_DELIVERIES:,}. {remedy}", "limit_exceeded")

    def _check_backlogs(self) -> None:
        switching = {sku for each in self.substitutions or () for sku in (each.wanted_sku, each.taken_sku)}
        for index, product in enumerate(self.products):
            if product.on_hand < 0 and (product.sku in switching or any(getattr(product, f) for f in FACTORS[1:])):
                raise refuse(
                    f"products/{index}/on_hand",
                    "Send an on_hand of at least 0: a product with a substitute, or with a factor on its stock, has no "
                    "backlog. Order what is owed separately.",
                )


def _check_links(field: str, links: Sequence[MixUp | Substitute], skus: dict[str, int]) -> None:
    seen, totals = set(), defaultdict[str, float](float)
    for index, link in enumerate(links):
        (from_name, source), (to_name, end), (share_name, share) = link
        for name, sku in (from_name, source), (to_name, end):
            if sku not in skus:
                hint = f" Did you mean '{near[0]}'?" if (near := get_close_matches(sku, skus, 1)) else ""
                raise refuse(f"{field}/{index}/{name}", f"Send the sku of one of the products; none is '{sku}'.{hint}")
        if source == end:
            raise refuse(f"{field}/{index}/{to_name}", f"Send another product than {from_name}, or remove this link.")
        if (source, end) in seen:
            raise refuse(f"{field}/{index}", f"Send the link from '{source}' to '{end}' once.")
        seen.add((source, end))
        totals[source] += share
        if totals[source] > 1 + _SUM_ROUNDING:
            fault = f"those of '{source}' add up to {totals[source]:g} here, and may add up to at most 1"
            raise refuse(f"{field}/{index}/{share_name}", f"Send a lower {share_name}: {fault}.")
