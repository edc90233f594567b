"""The market's rules as Pyomo models. `simulator.paper` has the same objects."""

from simulator.paper import *  # noqa: F403
from simulator.paper import __all__ as __all__
