"""A small synthetic back-cast whose days depend on one another, and ways to start, stop and compare its runs."""

import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import psutil
from cases import Study, series

import simulator

PATIENCE_SECONDS = 240
# BASE must stay on for 30 hours once started, so a day starts from what the one before left.
TABLES = {
    "buses": "bus | A | B",
    "branches": "branch,from_bus,to_bus,x,normal_mw | AB,A,B,0.1,150",
    "generators": """generator,bus,pmin_mw,pmax_mw,committable,startup_cost,min_up_h,ramp_mw_per_min,initial_mw
        | BASE,A,50,300,true,900,30,1,0 | GAS,B,0,400,false,0,0,,100""",
    "offers": "generator,to_mw,price | BASE,300,20 | GAS,400,50",
    "loads": "load,bus,mw | L,B,200",
    "crr_bids": "bid,holder,source,sink,mw,price | b,H,A,B,400,5",
}


def load_series(hours):
    return series(L=[120 + 10 * (hour % 24) + hour // 24 for hour in range(hours)])


def backcast(folder, days=3, data_days=6, **settings):
    quick = {"days": days, "day_ahead": {"lookahead_hours": 2}, "real_time": {"step_minutes": 60, "lookahead_steps": 2}}
    return Study(folder, quick | settings, **TABLES, day_ahead__load_mw=load_series(24 * data_days))


def assert_same_tables(one, other):
    one, other = simulator.read(one), simulator.read(other)
    assert list(one) == list(other)
    for table in one:
        pd.testing.assert_frame_equal(one[table], other[table], check_exact=True)


def solved(out):
    """The steps that the last run into a folder solved, from its log."""
    return re.findall(r": ([\w-]+ [\d-]+): solved", (out / "run.log").read_text().rpartition(" started\n")[2])


def steps(*days):
    return [f"{stage} 2020-07-{day:02}" for day in days for stage in ("day_ahead", "real_time", "settlement")]


def free_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        return reserved.getsockname()[1]


def wait_until(holds, process=None):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def started(*arguments, **options):
    """Python with these arguments. It and its children are ended afterwards."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, *map(str, arguments)], **pipes | options) as process:
        try:
            yield process
        finally:
            for member in [process, *psutil.Process(process.pid).children(True)] if process.poll() is None else ():
                try:
                    member.kill()
                except psutil.NoSuchProcess:
                    continue


def sabotaged(code, *arguments, **options):
    """The command, with `code` run on the nth write of a file: `name` is the file's, and `file` is open."""
    script = f"""
import itertools, os, signal, sys, time
from contextlib import contextmanager
from simulator.store.files import Files
from flows.cli import main
writing, counter = Files.writing, itertools.count(1)
@contextmanager
def interfering(files, name):
    nth = next(counter)
    with writing(files, name) as file:
        {code}
        yield file
Files.writing = interfering
main()
"""
    return started("-c", script, *arguments, **options)
