"""What the audit found, and how close two figures must be to count as equal."""

import html
from collections import Counter
from dataclasses import dataclass, field

MW = 1e-4
PRICE = 1e-4  # $/MWh
DOLLARS = 1e-3
RELATIVE = 1e-9
TOLERANCES = {"MW": MW, "MWh": MW, "$/MWh": PRICE, "$": DOLLARS, "h": 1e-6, "": 1e-6}
_MOST_SHOWN = 20  # in a notebook
_MOST_LISTED = 50  # for each file and check, so that a badly damaged year does not fill the memory


@dataclass(frozen=True)
class Failure:
    """`row` counts from 0 in the file. It is None for a row that is missing, or a fault of the whole file."""

    file: str
    check: str
    cause: str
    row: int | None = None
    size: float | None = None
    unit: str = ""

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        size = "" if self.size is None else f", by {self.size:,.6g} {self.unit}".rstrip()
        return f"{place}: {self.cause}{size} [{self.check}]"


@dataclass
class Verdict:
    """The result of an audit. `values_checked` and `failure_counts` are by check."""

    failures: list[Failure] = field(default_factory=list)
    values_checked: Counter[str] = field(default_factory=Counter)
    failure_counts: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    _listed: Counter[tuple[str, str]] = field(default_factory=Counter, repr=False)

    @property
    def passed(self) -> bool:
        return not self.failures

    def _repr_html_(self) -> str:
        checks = self.values_checked
        counts = ", ".join(f"{check} {count:,}" for check, count in self.failure_counts.most_common())
        passed = f"passed: {checks.total():,} values in {len(+checks)} checks"
        headline = html.escape(f"The audit {passed if self.passed else f'FAILED: {counts}'}.")
        unshown = self.failure_counts.total() - len(self.failures[:_MOST_SHOWN])
        lines = [*self.failures[:_MOST_SHOWN], *[f"And {unshown:,} more."] * (unshown > 0), *self.notes]
        items = "".join(f"<li>{html.escape(str(line))}</li>" for line in lines)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{headline}</strong></p><ul>{items}</ul></div>'


def add(verdict: Verdict, failure: Failure) -> None:
    verdict.failure_counts[failure.check] += 1
    if room(verdict, failure.file, failure.check):
        verdict._listed[failure.file, failure.check] += 1
        verdict.failures.append(failure)


def room(verdict: Verdict, file: str, check: str) -> int:
    """How many more failures of this kind would be listed."""
    return _MOST_LISTED - verdict._listed[file, check]


class Unusable(Exception):
    """A file is too damaged for the checks that need it to go on."""

    def __init__(self, file: str, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.failure = Failure(file, "files", cause, row)
