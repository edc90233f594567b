"""A small study that fills every result table, and a way to edit a stored file."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from cases import Study, series

# A triangle A-B-C with a radial load at D.
_TABLES = {
    "buses": "bus | A | B | C | D",
    "branches": """branch,from_bus,to_bus,x,normal_mw,emergency_mw,shift_deg
        | AB1,A,B,0.1,200,230,0 | AB2,A,B,0.1,200,230,0 | AC,A,C,0.1,200,230,1 | BC,B,C,0.1,300,300,0
        | CD,C,D,0.1,15,15,0""",
    "generators": """
        generator,bus,pmin_mw,pmax_mw,committable,startup_cost,min_up_h,min_down_h,ramp_mw_per_min,initial_mw
        | WIND,A,0,300,false,0,0,0,,200 | COAL,A,50,400,true,500,6,6,2,200 | GAS,B,40,300,false,0,0,0,4,100
        | PEAK,C,20,300,true,100,2,2,5,0""",
    "offers": """generator,to_mw,price
        | WIND,300,1 | COAL,200,15 | COAL,400,18 | GAS,150,35 | GAS,300,45 | PEAK,300,60""",
    "loads": "load,bus,mw,owner | LB,B,350,LSE | LC,C,200,LSE | LD,D,20,LSE",
    "links": "link,from_bus,to_bus,min_mw,max_mw | DC,A,B,-20,20",
    "hubs": "hub,node,weight | HUB,B,2 | HUB,C,1",
    "contingencies": """contingency,branch,generator,fraction,response,minutes,start
        | gas_trips,,GAS,1,immediate,,2020-07-06 20:00
        | gas_replaced,,GAS,0.5,reserves,10, | line_redispatched,AB2,,,redispatch,20,""",
    "contingency_limits": "contingency,element,limit_mw | line_redispatched,AB1,170 | gas_trips,AB2,145",
    "reserve_products": "product,requirement_mw,minutes,direction | spin,30,10,up",
    "reserve_offers": "generator,product,mw,price | WIND,spin,200,2 | COAL,spin,50,3 | PEAK,spin,50,4",
    "outages": "start,end,known,generator,available | 2020-07-06 10:00,2020-07-06 12:00,real_time,WIND,0.5",
    "crr_bids": """bid,holder,source,sink,mw,price,kind
        | big,H1,WIND,B,900,20,obligation | option,H2,A,HUB,50,25,option | lost,H2,A,C,50,0.1,obligation""",
    "crr_nominations": "nomination,holder,source,sink,mw | asked,LSE,COAL,D,40",
}
_SETTINGS = {
    "days": 1,
    "day_ahead": {"lookahead_hours": 2},
    "real_time": {"step_minutes": 60, "lookahead_steps": 2},
    "crr": {"method": "withhold", "history": "hindsight", "funding": "by_constraint"},
}


def rich_study(folder, settings=None):
    shape = [0.6] * 6 + [0.9] * 6 + [1.2] * 8 + [0.8] * 4
    load_mw = [350 * factor for factor in shape * 3]
    loads = {"day_ahead__load_mw": series(LB=load_mw), "real_time__load_mw": series(LB=[mw + 9 for mw in load_mw])}
    return Study(folder, _SETTINGS | (settings or {}), **_TABLES, **loads)


def products_study(folder):
    """The same, over three hours, with every product and every action of operators."""
    lines = [f"{row.strip()},{'r' if 'branch' in row else 0.002}" for row in _TABLES["branches"].split("|")]
    tables = _TABLES | {
        "buses": "bus,area | A,west | B,east | C,east | D,east",
        "branches": " | ".join(lines),
        "generators": _TABLES["generators"] + " | BAT,C,-20,20,false,0,0,0,,0",
        "offers": _TABLES["offers"].replace("GAS,150", "GAS,95") + " | BAT,20,0",
        "storage": "generator,capacity_mwh,efficiency,initial_mwh | BAT,50,0.9,20",
        "cost_offers": "generator,to_mw,price | GAS,300,5 | PEAK,300,5",
        "areas": "area,max_export_mw,imbalance_mw | west,550,50",
        "day_ahead__load_mw": series(LB=[210, 315, 420]),
        "virtual_bids": "bid,owner,node,side,mw,price | V,H1,GAS,supply,10,30",
        "online_minimums": "group,requirement_mw | city,200",
        "online_minimum_units": "group,generator | city,PEAK",
        "exceptional_dispatch": "generator,start,end,max_mw | WIND,2020-07-06 01:00,2020-07-06 02:00,100",
    }
    Study(folder / "owners", generators="generator,owner | GAS,big | PEAK,big").path.unlink()
    settings = {"days": None, "hours": 3, "losses": "marginal", "mitigation": True}
    settings |= {"residual": {}, "security": {"out_of_market": "ras"}}
    return Study(folder / "case", _SETTINGS | settings | {"overlays": "../owners"}, **tables)


def edit(path, column, change, row=0):
    """Change one cell of a Parquet file, keeping its types. Returns the row."""
    table = pq.read_table(path, partitioning=None)
    if isinstance(row, str):
        row = int(table.to_pandas().query(row).index[0])
    values = table[column].to_pylist()
    values[row] = change(values[row])
    field = table.schema.field(column)
    pq.write_table(table.set_column(table.column_names.index(column), field, pa.array(values, field.type)), path)
    return row


def an_hour_later(time):
    return time + pd.Timedelta(hours=1)
