"""The one list of market products. Each is a folder here, and `protocol.py` says what it holds. Private."""

from functools import cache
from importlib import import_module

from simulator.products.protocol import Product, Tables

# A product may build on those before it: storage backs reserves, for example.
NAMES = (
    "online_minimums",
    "bids",
    "areas",
    "reserves",
    "storage",
    "losses",
    "corrective",
)


@cache
def product_tables() -> dict[str, Tables]:
    """What each product declares, by its name. This loads no model code, so the schemas and the audit can use it."""
    return {name: import_module(f"{__name__}.{name}.tables").TABLES for name in NAMES}


def product_class(name: str) -> type[Product]:
    return import_module(f"{__name__}.{name}.product").PRODUCT
