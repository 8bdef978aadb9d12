"""How much to order when deliveries and stock records cannot be trusted.

The names in `__init__.pyi` are the whole public interface. Each is imported on first use, so that a program which only
calls a service never loads numpy or scipy.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
