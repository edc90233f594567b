"""Any mix of products passes the audit. NODALSIM_PRODUCT_MIXES sets how many random ones are tried."""

import os

import pytest
from random_products import product_study

import simulator

ONCE_FAILED = (16, 58)  # a self-schedule with no load to serve; a scheme's own limit, kept by its plain loss
SEEDS = sorted({*range(int(os.environ.get("NODALSIM_PRODUCT_MIXES", "6"))), *ONCE_FAILED})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_mix_of_products_passes_the_audit(seed, tmp_path):
    results = product_study(tmp_path, seed).run()
    assert [str(failure) for failure in simulator.audit(results.folder).failures] == []
