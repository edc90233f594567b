# Three windy days on RTS-GMLC (DOE/NREL/Alliance), secured against the loss of any branch or generator.
# On these days a scheme binds: tripping the wind farm pulls power over the tie CA-1.
# The wind-tripping schemes, the CRR bids and the real-time bid changes are synthetic.
case: rts-gmlc
overlays: [../data/rts_gmlc_synthetic]
start: 2020-01-21
days: 3
seed: 0
security:
  branch_losses: all
  generator_losses: all
day_ahead:
  gap: 0.01
real_time:
  random_outages: true
  # At the default of $1,000, a swing of load within the hour can set that price in the pocket of buses 207 and 208.
  release_price: 100
  bid_changes:
    # Gas units ask 10% more over the evening peak.
    - {fuels: [Gas CC, Gas CT], hours_ending: [17, 18, 19, 20], multiply: 1.1}
