"""Find the settings that are shares or factors, but look like percentages."""

from simulator.study.settings import Study


def percentage_warnings(study: Study) -> list[str]:
    bids = study.crr.generated_bids
    residual = study.residual
    # Each with the least value that is more likely a percentage than meant as it stands.
    shares = {
        "crr.release": (study.crr.release, 2.5),
        "crr.generated_bids.hedge_share": (bids.hedge_share if bids else 0, 5),
        "residual.load_factor": (residual.load_factor if residual else 0, 5),
        "scale.load": (study.scale.load, 5),
        "scale.normal_limits": (study.scale.normal_limits, 20),
        "scale.emergency_limits": (study.scale.emergency_limits, 20),
        "day_ahead.gap": (study.day_ahead.gap, 0.1),
        "loss_tolerance": (study.loss_tolerance, 0.1),
    } | {
        f"{market}.bid_changes.{position}.multiply": (change.multiply, 20)
        for market, changes in study.bid_changes.items()
        for position, change in enumerate(changes)
    }
    shares |= {f"scale.fuel_prices.{fuel}": (factor, 20) for fuel, factor in study.scale.fuel_prices.items()}
    warnings = [
        f"`{key}` is {value:g}, which means {100 * value:,g}%. For {value:g}%, write {value / 100:g} or {value:g}%."
        for key, (value, least_doubted) in shares.items()
        if value >= least_doubted
    ]
    if (percentile := study.crr.withhold_percentile) < 1:
        warnings.append(f"`crr.withhold_percentile` is {percentile:g} out of 100; did you mean {100 * percentile:g}?")
    return warnings
