"""The reserve products of the RTS-GMLC format."""

import re

import pandas as pd

# The PyPI package leaves out reserves.csv, so its seven products are restated here. Series replace the requirements.
_PACKAGED = (
    ("Reg_Up", 5, 72, "", "up"),
    ("Reg_Down", 5, 77, "", "down"),
    ("Spin_Up_R1", 10, 40.413, "1", "up"),
    ("Spin_Up_R2", 10, 42.851, "2", "up"),
    ("Spin_Up_R3", 10, 56.666, "3", "up"),
    ("Flex_Up", 20, 96, "", "up"),
    ("Flex_Down", 20, 98, "", "down"),
)
_HOLD_NONE = ("NUCLEAR", "HYDRO", "ROR", "RTPV", "STORAGE", "SYNC_COND")


def reserve_tables(
    listed: pd.DataFrame | None, pointed: set[str], units: pd.DataFrame, buses: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`reserve_products` and `reserve_offers`, from reserves.csv or else for the products that have series."""
    unit_area = units["Bus ID"].map(buses.set_index("Bus ID")["Area"])
    products = {}
    offers = []
    rows = {number + 2: (*row, "") for number, row in enumerate(_PACKAGED) if row[0] in pointed}
    if listed is not None:
        rows = {number: _described(row) for number, row in listed.iterrows()}
    for number, (product, minutes, requirement_mw, regions, direction, categories) in rows.items():
        areas = _names(regions)
        kinds = _names(categories)
        can_hold = (
            units["Category"].isin(kinds) if kinds and "Category" in units else ~units["Unit Type"].isin(_HOLD_NONE)
        )
        holders = units[can_hold & unit_area.isin(areas or unit_area) & (units["PMax MW"] > 0)]
        products[number] = (product, requirement_mw, minutes, direction, areas[0] if len(areas) == 1 else None)
        offer = {"generator": holders["GEN UID"], "product": product, "mw": holders["PMax MW"], "price": 0.0}
        offers.append(pd.DataFrame(offer))
    columns = ["product", "requirement_mw", "minutes", "direction", "area"]
    return pd.DataFrame.from_dict(products, "index", columns=columns), pd.concat(offers) if offers else pd.DataFrame()


def _described(row: pd.Series) -> tuple[str, int, float, str, str, str]:
    """A file with fewer columns has its terms in the product's name, as in Spin_Up_R1."""
    name = row["Reserve Product"]
    by_name = next((product for product in _PACKAGED if name.startswith(product[0].partition("_R")[0])), None)
    if by_name is None and not {"Timeframe (sec)", "Direction"} <= set(row.index):
        raise ValueError(f"the product {name!r} needs the columns Timeframe (sec) and Direction")
    minutes = row["Timeframe (sec)"] / 60 if "Timeframe (sec)" in row or by_name is None else by_name[1]
    direction = row["Direction"].lower() if "Direction" in row or by_name is None else by_name[4]
    regions = row.get("Eligible Regions", "".join(re.findall(r"_R(\w+)$", name)))
    return name, minutes, row["Requirement (MW)"], regions, direction, row.get("Eligible Device SubCategories", "")


def _names(cell: object) -> list[str]:
    return [] if pd.isna(cell) else [name.strip() for name in str(cell).strip("()").split(",") if name.strip()]
