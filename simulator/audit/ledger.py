"""The ledger that a day's stored markets and rights call for."""

from typing import Any

import numpy as np
import pandas as pd

from simulator.arrays import Floats, Ints, Names
from simulator.audit.adequacy import Adequacy
from simulator.audit.funding import Funding
from simulator.audit.market import Market
from simulator.audit.market_checks import Checked
from simulator.audit.reach import placed

KEYS = ["time", "party", "item", "charge", "detail", "account"]
_NIL = 1e-9


class Ledger:
    """*Resources* are the units, then the loads. `revenue` is [interval of the last market, resource]."""

    def __init__(self, markets: list[Checked], adequacy: Adequacy, funding: Funding) -> None:
        self._markets = markets
        self._day_ahead, self.last = markets[0].market, markets[-1].market
        grid, inputs, self._hours = self.last.system.grid, self.last.system.inputs, self._day_ahead.times
        self._names, self.nodes = np.append(grid.units, grid.loads), np.append(grid.unit_points, grid.load_bus)
        self.owners = np.concatenate([inputs[table]["owner"].to_numpy() for table in ("generators", "loads")])
        self._is_load = np.arange(len(self._names)) >= len(grid.units)
        self.metered_mwh = -self.last.loads["mw"].reshape(len(self._hours), -1, len(grid.loads)).mean(axis=1)
        self.revenue = np.zeros((len(self.last.times), len(self._names)))
        self._parts: list[dict[str, Any]] = []
        self._post_energy()
        self._post_reserves()
        self._post_corrective()
        self._post_uplift()
        self._post_rights(adequacy, funding)
        for account in ("crr_balancing", "real_time_offset", "capacity", "uplift"):
            self._close(account)
        self.lines = pd.concat(map(pd.DataFrame, self._parts), ignore_index=True)
        self.load_payments = -self.revenue[:, self._is_load].sum() - sum(
            part["amount"].sum() for part in self._parts if part["charge"].endswith("_allocation")
        )

    def _post(
        self, charge: str, account: str, times: Ints, items: Names, parties: Names, amount: Floats, **more: Any
    ) -> None:
        """`amount` is [time, item]."""
        at = np.nonzero((np.abs(amount) > _NIL) | (np.abs(more.get("mwh", 0.0)) > _NIL))
        columns: dict[str, Any] = {"time": times[:, None], "item": items, "party": parties, "amount": amount}
        columns |= {"mwh": np.nan, "price": np.nan, "detail": np.array("", dtype=object)} | more
        spread = {name: np.broadcast_to(values, amount.shape)[at] for name, values in columns.items()}
        self._parts.append(spread | {"charge": charge, "account": account})

    def _pay(self, market: Market, charge: str, account: str, resources: Ints, amount: Floats, **more: Any) -> None:
        names = (self._names[resources], self.owners[resources])
        self._post(f"{market.name}_{charge}", account, market.times, *names, amount, **more)
        repeats = len(self.revenue) // len(amount)
        self.revenue += np.repeat(placed(resources, amount, len(self._names)), repeats, axis=0) / repeats

    def _settled_mwh(self, mw: list[Floats]) -> list[Floats]:
        """The day-ahead quantities, then real time's deviations from them."""
        steps = len(self.last.times) // len(self._hours)
        return [mw[0], *((real - np.repeat(mw[0], steps, axis=0)) * self.last.hours_each for real in mw[1:])]

    def _post_energy(self) -> None:
        markets, everyone = [checked.market for checked in self._markets], np.arange(len(self._names))
        injected = [np.hstack([market.units["mw"], market.loads["mw"]]) for market in markets]
        for market, mwh in zip(markets, self._settled_mwh(injected), strict=True):
            replacement = market.prices["replacement"][:, self.nodes]
            price = market.lmp[:, self.nodes] - replacement
            account = "real_time_offset" if market.is_real_time else "crr_balancing"
            self._pay(market, "energy", account, everyone, mwh * price, mwh=mwh, price=price)
            self._pay(
                market, "energy", "capacity", everyone, mwh * replacement, price=replacement, detail="replacement"
            )

    def _post_reserves(self) -> None:
        first = self._markets[0].reserves
        unit, product = np.nonzero(first.is_offered)
        awarded = [checked.reserves.mw[:, unit, product] for checked in self._markets]
        for checked, mwh in zip(self._markets, self._settled_mwh(awarded), strict=True):
            price = checked.reserves.cells["price"][:, unit, product]
            more = {"mwh": mwh, "price": price, "detail": first.products[product]}
            self._pay(checked.market, "reserve", "capacity", unit, mwh * price, **more)

    def _post_corrective(self) -> None:
        markets, grid = [checked.market for checked in self._markets], self.last.system.grid
        sheets = [market.sheets["corrective"] for market in markets]
        for name in sorted({name for sheet in sheets for name in sheet["contingency"]}):
            moves, prices = [], []
            for market, sheet in zip(markets, sheets, strict=True):
                own = sheet.where(sheet["contingency"] == name)
                kinds = [
                    own.where(own["kind"] == kind).cells(market.times, "resource", names, complete=False)
                    for kind, names in (("generator", grid.units), ("load", grid.loads))
                ]
                moves.append(np.hstack([cells["mw"] for cells in kinds]))
                prices.append(np.hstack([cells["price"] for cells in kinds]))
            for market, mwh, price in zip(markets, self._settled_mwh(moves), prices, strict=True):
                more = {"mwh": mwh, "price": price, "detail": name}
                self._pay(market, "corrective", "capacity", np.arange(len(self._names)), mwh * price, **more)

    def _post_uplift(self) -> None:
        cost, is_unit = offered_cost(self._markets[-1]), ~self._is_load
        loss = ((cost - self.revenue[:, is_unit]) * ~self.last.forced_out).sum(axis=0, keepdims=True)
        self._post(
            "bid_cost_recovery", "uplift", self._hours[:1], self._names[is_unit], self.owners[is_unit], loss.clip(0)
        )

    def _post_rights(self, adequacy: Adequacy, funding: Funding) -> None:
        rights, hours = adequacy.rights, self._hours
        names = (rights.table["name"].to_numpy(), rights.table["holder"].to_numpy())
        is_bid, price = np.isin(rights.role, ["buy", "sell"]), np.zeros(len(rights.table))
        price[is_bid] = rights.sheets["awards"]["price"]
        mwh = -(rights.covered(rights.table, hours) * rights.mw * is_bid)
        self._post("crr_auction", "crr_balancing", hours, *names, mwh * price, mwh=mwh, price=price)
        payout = adequacy.mw * adequacy.value
        self._post("crr_payout", "crr_balancing", hours, *names, payout, mwh=adequacy.mw, price=adequacy.value)
        cuts, repaid, given_back = funding.settle(adequacy, self._load_shares(self.metered_mwh.clip(0)))
        self._post("crr_haircut", "crr_balancing", hours, *names, -cuts)
        self._post("crr_haircut", "crr_repayment", hours[:1], *names, repaid[None])
        self._post_to_loads("crr_repayment", -given_back[None])

    @staticmethod
    def _load_shares(mwh: Floats) -> Floats:
        weights = np.where(mwh.any(axis=1, keepdims=True), mwh, 1.0)
        return weights / weights.sum(axis=1, keepdims=True)

    def _post_to_loads(self, account: str, amount: Floats) -> None:
        names = (self._names[self._is_load], self.owners[self._is_load])
        self._post(f"{account}_allocation", account, self._hours[: len(amount)], *names, amount)

    def _close(self, account: str) -> None:
        paid, mwh = np.zeros(len(self._hours)), self.metered_mwh.clip(0)
        for part in (part for part in self._parts if part["account"] == account):
            np.add.at(paid, np.searchsorted(self._hours, part["time"], side="right") - 1, part["amount"])
        if account == "uplift":
            paid, mwh = paid.sum(keepdims=True), mwh.sum(axis=0, keepdims=True)
        self._post_to_loads(account, -paid[:, None] * self._load_shares(mwh))


def offered_cost(checked: Checked) -> Floats:
    """[interval, unit], with reserves."""
    return checked.market.units["cost"] + checked.reserves.cells["cost"].sum(axis=2)
