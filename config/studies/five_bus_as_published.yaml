# The five-bus system with the settings that give Tables V-VIII: case 3 at RC10.
# docs/reproduction.md lists where they differ from the paper's text.
network: ../../resources/networks/five_bus.m
periods: 24
generators: {ramp_mw: 200, corrective_mw: 200}
contingencies:
  branches: [1, 2, 3, 4, 5, 6]
  voltage_margin: 0.05
  margin_exempt_buses: [5]
renewables:
  - {name: wind, bus: 4, capacity_mw: 1000}
scenarios:
  file: ../../resources/wind_table_iii.csv
storage:
  - {name: ESS, bus: 1, min_mwh: 660, max_mwh: 2200, charge_mw: 50, discharge_mw: 50,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, cost: 80}
flexible_loads:
  - {name: FL, bus: 2, limit_mw: 110, cost: 80}
curtailment: {load_cost: 1000, renewable_cost: 1000, sheds_reactive: false}
solver: {start: published, least_action: false}  # outages stay as solved, like the paper's
