"""The scorecard's tables, as the report and the terminal show them."""

import pandas as pd

from simulator.money import cents
from simulator.reporting.content import Table, headed

# For each quantity: what it is called, what each row is, and its unit.
WORDS = {
    "lmp": ("prices", "Node", "$/MWh"),
    "congestion": ("congestion prices, about the nodes' mean", "Node", "$/MWh"),
    "right": ("value of rights", "Path", "$/MWh"),
    "flow": ("flows", "Element", "MW"),
    "fuel": ("output by fuel", "Fuel", "MW"),
    "unit": ("output by unit", "Unit", "MW"),
}
_MOST_SHOWN = 13
_PLACES = {"$/MWh": 2, "MW": 1}


def title_of(quantity: str, market: str) -> str:
    return f"{market.replace('_', '-').capitalize()} {WORDS[quantity][0]}"


def score_table(quantity: str, market: str, card: pd.DataFrame) -> Table:
    """`card` has the rows of one quantity and market. The headline comes first, and then the largest errors."""
    _, noun, unit = WORDS[quantity]
    is_right = quantity == "right"
    previous = "Last month" if is_right else "Yesterday"
    headline = card[card["name"].isna()]
    named = card.dropna(subset="name").sort_values(["is_input", "mean_error"], ascending=[True, False], kind="stable")
    scored = int((~named["is_input"]).sum())
    rows = pd.concat(
        [
            headline.assign(name=f"{'All' if is_right else 'Mean of'} {scored:,}"),
            named.assign(name=named["name"].mask(named["is_input"], named["name"] + " (input)")),
        ]
    )
    rows[["sign_share", "previous_sign_share"]] *= 100
    columns = {
        "mean_error": ("Error", _PLACES[unit]),
        "correlation": ("Corr.", 2),
        "sign_share": ("Right sign, %", 0),
        "bias_percent": ("Bias, %", 1),
        "simulated": ("Simulated", _PLACES[unit]),
        "actual": ("Actual", _PLACES[unit]),
        "previous_error": (f"{previous} error", _PLACES[unit]),
        "previous_correlation": (f"{previous} corr.", 2),
        "previous_sign_share": (f"{previous} sign, %", 0),
        "flat_error": ("Flat mean error", _PLACES[unit]),
    }
    headings = {column: heading for column, (heading, _) in columns.items() if rows[column].notna().any()}
    return Table(
        f"score_{market}_{quantity}",
        f"{title_of(quantity, market)}, {unit}",
        headed(rows, name=noun, **headings),
        " ".join(_remarks(headline, named, previous.lower(), unit)),
        most_shown=_MOST_SHOWN,
        places=dict(columns.values()),
    )


def _remarks(headline: pd.DataFrame, named: pd.DataFrame, previous: str, unit: str) -> list[str]:
    remarks = []
    for row in headline.to_dict("records"):
        if not row["previous_count"]:
            remarks.append(f"For {previous}'s baseline, give actual values from before the run.")
        elif row["previous_count"] < row["count"]:
            remarks.append(
                f"{row['previous_count']:,} of the {row['count']:,} values have a {previous}. On those, the run's "
                f"error is {row['error_beside_previous']:,.{_PLACES[unit]}f}."
            )
    if inputs := int(named["is_input"].sum()):
        remarks.append(f"Inputs to the run are marked, and left out of the mean: {inputs:,} of {len(named):,}.")
    return remarks


def score_tables(card: pd.DataFrame) -> dict[tuple[str, str], Table]:
    """By quantity and market."""
    groups = dict(list(card.groupby(["quantity", "market"], sort=False)))
    ordered = sorted(groups, key=lambda key: list(WORDS).index(key[0]))
    return {(quantity, market): score_table(quantity, market, groups[quantity, market]) for quantity, market in ordered}


def headlines(card: pd.DataFrame) -> list[str]:
    """A sentence on the prices of each market."""
    sentences = []
    prices = card[card["quantity"] == "lmp"]
    for row in prices[prices["name"].isna()].to_dict("records"):
        nodes = int((prices["market"] == row["market"]).sum()) - 1
        parts = {
            "a mean absolute error of ${:,.2f}/MWh": row["mean_error"],
            "an hourly correlation of {:.2f}": row["correlation"],
            "a bias of {:+.1f}%": row["bias_percent"],
        }
        *first, last = (words.format(value) for words, value in parts.items() if pd.notna(value))
        figures = " and ".join(filter(None, [", ".join(first), last]))
        where = f", averaged over {nodes:,} nodes," if nodes > 1 else ""
        sentences.append(f"{title_of('lmp', row['market'])}{where} have {figures}.")
        if row["previous_count"]:
            beside = f", against the run's {cents(row['error_beside_previous'])} in the hours that have one"
            beside *= row["previous_count"] < row["count"]
            sentences[-1] += f" Yesterday's price has an error of {cents(row['previous_error'])}{beside}."
    return sentences
