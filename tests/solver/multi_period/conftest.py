import pytest

from fractile.solver.multi_period import lattice


@pytest.fixture
def hide_lattices(monkeypatch):
    """Call it to make the solvers treat whole numbers as any other, so that an exact answer can judge a grid's."""
    return lambda: monkeypatch.setattr(lattice, "as_fraction", lambda _: None)
