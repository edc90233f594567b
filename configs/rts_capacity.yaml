# A year of RTS-GMLC (DOE/NREL/Alliance) with a quarter more load, and entrants at several buses. The cheapest
# offers are not where the shortages are. The higher load and the entrants are synthetic.
case: rts-gmlc
overlays: [../data/rts_gmlc_entrants]
start: 2020-01-01
days: 366
scale:
  load: 1.25
capacity:
  samples: 20000
