# A week of RTS-GMLC (DOE/NREL/Alliance) with every product and every action of operators. The additions are synthetic.
case: rts-gmlc
overlays: [../data/rts_gmlc_synthetic, ../data/rts_gmlc_areas, ../data/rts_gmlc_products, ../data/rts_gmlc_corrective]
start: 2020-07-14
days: 7
security:
  branch_losses: all
  generator_losses: all
  out_of_market: [corrective]
day_ahead:
  gap: 0.01
losses: marginal
mitigation: true
residual: {load_factor: 1.05}
