# The five-bus system with the paper's text taken literally: case 3 at RC10.
# The text gives no curtailment price and no start, so those are as in five_bus_as_published.yaml.
network: ../../resources/networks/five_bus_as_printed.m
periods: 24
generators: {ramp_mw: 200, corrective_mw: 200}
contingencies:
  branches: [1, 2, 3, 4, 5, 6]
renewables:
  - {name: wind, bus: 4, capacity_mw: 1000}
scenarios:
  file: ../../resources/wind_table_iii.csv
storage:
  - {name: ESS, bus: 1, min_mwh: 660, max_mwh: 2200, charge_mw: 50, discharge_mw: 50,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, cost: 80}
flexible_loads:
  - {name: FL1, bus: 1, share: 0.1, cost: 80}
  - {name: FL2, bus: 2, share: 0.1, cost: 40}
curtailment: {load_cost: 1000, renewable_cost: 1000}
solver: {start: published, least_action: false}  # outages stay as solved, like the paper's
