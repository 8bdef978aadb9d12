"""Each single-period model's time for a problem, alone and through a batch."""

from collections.abc import Iterator

from benchmarks import batches, catalogue, solvers
from benchmarks.serving import serving

_PROBLEMS = 10_000
# The name, then the targets in U for the solver and for the batch.
_KINDS = {
    "newsvendor": ("Newsvendor", 0.02, 1),
    "wrong_product": ("Wrong product", 0.2, 2),
    "recourse": ("Wrong product with recourse and threshold", 3, 5),
    "random_yield": ("Random yield", 0.3, 1.5),
    "record_inaccuracy": ("Record inaccuracy", 3, 5),
    "substitution": ("Substitution, independent demands", 10, 12),
}
_VARIANTS = {"normal": ("", 1), "gamma": (", gamma", 5), "packs": (", packs", 5), "empirical": (", 365 values", 5)}


def rows(unit_seconds: float) -> Iterator[tuple[str, str, str]]:
    """One row for each model and kind of demand."""
    with serving(workers=1) as url:
        for variant, (suffix, allowance) in _VARIANTS.items():
            for kind, (name, for_solver, for_batch) in _KINDS.items():
                requests = catalogue.requests(kind, variant, _PROBLEMS)
                alone = solvers.seconds_each(kind, requests) / unit_seconds
                problems = [{catalogue.model_key(kind): request} for request in requests]
                whole = batches.seconds_each(url, problems) / unit_seconds
                target = f"{for_solver * allowance:g} U, {for_batch * allowance:g} U"
                yield name + suffix, f"solver {alone:.2g} U, batch {whole:.2g} U", target
