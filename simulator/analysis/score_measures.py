"""How close simulated values came to actual ones, and how close naive guesses came."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

_LEAST_VARIANCE = 1e-12  # below which a value never moves
_LEAST_MEAN = 0.005  # below which a bias has no percentage
_MOSTLY = 0.5


@dataclass(frozen=True)
class Compared:
    """One quantity in one market. Both frames are [hour, name], and `actual` may have other hours too."""

    quantity: str
    market: str
    simulated: pd.DataFrame
    actual: pd.DataFrame
    input_share: pd.Series | float = 0.0

    def paired(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Simulated and actual, each NaN wherever the other is, for the names that have any pair."""
        actual = self.actual.reindex_like(self.simulated).where(self.simulated.notna())
        actual = actual.loc[:, actual.notna().any()]
        return self.simulated[actual.columns].where(actual.notna()), actual

    def about_their_mean(self) -> "Compared":
        """Each side less its own mean over the names, hour by hour. That removes the choice of a reference price."""
        simulated, actual = self.paired()
        if actual.shape[1] < 2:
            return self
        actual = self.actual[actual.columns]
        return replace(
            self,
            simulated=simulated.sub(simulated.mean(axis=1), axis=0),
            actual=actual.sub(actual.mean(axis=1), axis=0),
        )


def day_before(actual: pd.DataFrame, times: pd.DatetimeIndex, timezone: str) -> pd.DataFrame:
    """The values at the same local hour on the day before each of `times`. A repeated hour gives its mean."""
    by_clock = actual.groupby(actual.index.tz_convert(timezone).tz_localize(None)).mean()
    return by_clock.reindex(times.tz_convert(timezone).tz_localize(None) - pd.Timedelta(days=1)).set_axis(times)


def correlations(guess: pd.DataFrame, actual: pd.DataFrame) -> pd.Series:
    """Pearson's, by column. A flat guess at something that moves scores 0, so that it still counts in a mean."""
    ours = guess.where(actual.notna())
    theirs = actual.where(guess.notna())
    ours = ours - ours.mean()
    theirs = theirs - theirs.mean()
    our_variance = (ours**2).mean()
    their_variance = (theirs**2).mean()
    pearson = (ours * theirs).mean() / np.sqrt(our_variance * their_variance)
    return pearson.where(our_variance > _LEAST_VARIANCE, 0.0).where(their_variance > _LEAST_VARIANCE)


def percent_of(bias: pd.Series, actual: pd.Series) -> pd.Series:
    return 100 * bias / actual.abs().where(actual.abs() > _LEAST_MEAN)


def measures(simulated: pd.DataFrame, actual: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
    """A row of the scorecard for each column. `simulated` and `actual` are NaN in the same places."""
    previous = previous.where(actual.notna())
    error = (simulated - actual).abs()
    columns = {
        "count": actual.count(),
        "simulated": simulated.mean(),
        "actual": actual.mean(),
        "bias_percent": percent_of(simulated.mean() - actual.mean(), actual.mean()),
        "mean_error": error.mean(),
        "correlation": correlations(simulated, actual),
        "flat_error": (actual - actual.mean()).abs().mean(),
        "previous_count": previous.count(),
        "previous_error": (previous - actual).abs().mean(),
        "previous_correlation": correlations(previous, actual),
        "error_beside_previous": error.where(previous.notna()).mean(),
    }
    return pd.DataFrame(columns)


def hourly_card(compared: Compared, timezone: str) -> pd.DataFrame:
    """The headline, unless every name was an input, and then a row for each name."""
    simulated, actual = compared.paired()
    rows = measures(simulated, actual, day_before(compared.actual[actual.columns], actual.index, timezone))
    rows["input_share"] = compared.input_share
    rows["is_input"] = rows["input_share"] > _MOSTLY
    if compared.quantity == "congestion":  # its mean over the nodes is 0
        rows["bias_percent"] = np.nan
    is_in_mw = compared.quantity in ("flow", "fuel", "unit")
    further = (rows["simulated"] - rows["actual"]) * np.where(rows["actual"] < 0, -1, 1)
    if is_in_mw:  # so that it does not matter which way a flow is counted
        rows["bias_percent"] = percent_of(further, rows["actual"])
    scored = rows[~rows["is_input"]]
    headline = scored.mean().to_frame().T.assign(is_input=False, **scored[["count", "previous_count"]].sum())
    if is_in_mw:  # a mean of percentages would be ruled by what hardly ran
        size = pd.Series([scored["actual"].abs().mean()])
        headline["bias_percent"] = percent_of(pd.Series([further[scored.index].mean()]), size)
    elif compared.quantity == "lmp":
        headline["bias_percent"] = percent_of(headline["simulated"] - headline["actual"], headline["actual"])
    card = pd.concat([headline.assign(name=None)[: len(scored)], rows.assign(name=rows.index)], ignore_index=True)
    return card.assign(quantity=compared.quantity, market=compared.market)
