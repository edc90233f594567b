"""What `nodalsim` offers to Python programs."""

from simulator.api.calibrating import calibrate as calibrate
from simulator.api.case import Case as Case
from simulator.api.inspecting import audit as audit
from simulator.api.inspecting import explain as explain
from simulator.api.inspecting import export as export
from simulator.api.inspecting import read as read
from simulator.api.inspecting import report as report
from simulator.api.inspecting import score as score
from simulator.api.inspecting import value as value
from simulator.api.preparing import check as check
from simulator.api.preparing import import_case as import_case
from simulator.api.preparing import init as init
from simulator.api.results import Results as Results
from simulator.api.running import capacity as capacity
from simulator.api.running import compare as compare
from simulator.api.running import run as run
