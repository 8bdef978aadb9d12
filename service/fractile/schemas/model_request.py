"""What the request of every model can be asked."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fractile.schemas.base import Request
from fractile.schemas.product import ProductTerms


class ModelRequest(Request):
    """The request of one of the models."""

    if TYPE_CHECKING:  # A field of most requests, which a property of that name would shadow.

        @property
        def products(self) -> Sequence[ProductTerms]: ...

    @property
    def periods_to_play(self) -> int:
        """How many periods one run of a simulation lasts."""
        return 1
