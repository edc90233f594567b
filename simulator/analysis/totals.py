"""The dollars that a run's summary lists."""

from simulator.analysis.compare import IF_ANY
from simulator.analysis.summary import Summary


def money_totals(summary: Summary) -> dict[str, float]:
    """By label."""
    study = summary.study
    totals = summary.days.drop(columns="day").sum()
    surplus = totals["crr_surplus"]
    return {
        "Congestion rent": totals["congestion_rent"],
        "Owed to rights": totals["crr_payout"],
        "CRR shortfall" if round(surplus) < 0 else "CRR surplus": abs(surplus),
        **({"Cut from holders": totals["crr_haircut"]} if study.crr.funding != "full" else {}),
        f"Auction revenue ({summary.awarded_mw:,.0f} MW sold)": totals["auction_revenue"],
        **({"Reserves": totals["reserve_payments"]} if totals["reserve_payments"] else {}),
        **({"Corrective capacity": totals["corrective_payments"]} if totals["corrective_payments"] else {}),
        "Bid cost recovery": totals["uplift"],
        **{label: totals[column] for column, label in IF_ANY.items() if totals[column]},
        f"Paid by load ({totals['load_mwh']:,.0f} MWh)": totals["load_payments"],
    }
