"""Corrective action: contingencies that are answered minutes later, by reserves or by redispatch."""
