"""Dollars as people read them. Amounts are rounded only here, half away from zero."""

from decimal import ROUND_HALF_UP, Decimal


def dollars(amount: float, places: int = 0) -> str:
    if amount != amount:
        return ""
    # Six places first, so that a sum that is exactly half a cent is not tipped by its last binary digit.
    rounded = Decimal(f"{amount:.6f}").quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)
    return f"{'-' * (rounded < 0)}${abs(rounded):,}"


def cents(amount: float) -> str:
    return dollars(amount, 2)
