# Nordic32, case 3, with the text of the paper taken literally.
# What the text leaves out is as in nordic_as_published.yaml.
network: ../../resources/networks/nordic32.m
periods: 24
load:
  shape: ../../resources/nordic32_load_shape.csv
  scale: 1.25  # fitted to Table IX's generation cost: no source gives it
  reactive: constant
generators: {ramp_mw: 200, corrective_mw: 200}
contingencies:
  branches: [1, 3, 5, 7, 9, 11, 13, 15, 16, 18, 20, 21, 22, 23, 24, 25, 26, 29, 31,
             40, 41, 42, 43, 44, 45, 46, 47, 49, 51, 52, 53, 54, 56]
renewables:
  - {name: wind 1012, bus: 38, capacity_mw: 7200}
  - {name: wind 1013, bus: 39, capacity_mw: 5400}
  - {name: wind 1014, bus: 40, capacity_mw: 6300}
  - {name: wind 4021, bus: 48, capacity_mw: 5700}
  - {name: wind 4042, bus: 51, capacity_mw: 6300}
scenarios:
  file: ../../resources/wind_table_iii.csv
storage:
  - {name: ESS 1045, bus: 9, min_mwh: 660, max_mwh: 2200, charge_mw: 50, discharge_mw: 50,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, cost: 3}
  - {name: ESS 4046, bus: 17, min_mwh: 660, max_mwh: 2200, charge_mw: 50, discharge_mw: 50,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, cost: 3}
flexible_loads:
  - {name: FL 1011, bus: 1, share: 0.3, cost: 2.5}
  - {name: FL 1044, bus: 8, share: 0.3, cost: 2.5}
  - {name: FL 2031, bus: 10, share: 0.3, cost: 2.5}
curtailment: {load_cost: 30, renewable_cost: 30}
solver: {least_action: false}  # outages stay as solved, like the paper's
