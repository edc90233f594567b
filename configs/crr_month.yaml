# July on the IEEE 118-bus network (from PGLib-OPF), where generator losses bind in most hours. Each auction learns
# from June. Branch losses are left out, as they would hide most generator losses here.
# The load shape, the emergency limits and the bids are synthetic.
case: pglib:case118_ieee
overlays: [../data/ieee118_summer]
start: 2020-07-01
days: 31
scale:
  emergency_limits: 1.15
security:
  generator_losses: all
real_time:
  enabled: false
crr:
  history: 30
  generated_bids: {}
variants:
  direct: {crr.method: direct}
  ignore: {crr.method: ignore}
  withhold: {crr.method: withhold}
  nodal_cap: {crr.method: nodal_cap}
