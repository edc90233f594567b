# The three-unit system of CAISO's May 2017 slides, under each way of treating generator losses in the auction.
# H3 values its path most. Withholding keeps the rights funded, but takes the capacity from H3.
case: ../data/examples/crr_equity
overlays: [../data/three_units_owners]
start: 2020-07-06
hours: 1
crr:
  history: hindsight
variants:
  direct: {crr.method: direct}
  ignore: {crr.method: ignore}
  withhold: {crr.method: withhold}
  nodal_cap: {crr.method: nodal_cap}
