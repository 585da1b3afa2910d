network: grid.m
start: 2030-01-16 12:00
periods: 2
period_hours: 4
branch_limit: apparent_power
load:
  area_mw: load.csv
generators:
  status: commitment.csv
  max_mw: solar.csv
  cost: {default: 0, Dam hydro: 15, Port gas: 60, Delta peaker: 140}
  corrective_mw: 40
  participation: capacity
contingencies:
  branches: [Pass-Port-1, Dunes-Island]
  groups:
    - {name: Pass towers, branches: [Pass-Port-1, Pass-Port-2]}
    - {name: Port bay, branches: [Port-Dunes], shunts: [Port]}
  islanding: disconnect
  rating: rate_b
  duration_hours: 0.5
  weight: 0.01
  voltage_margin: 0.05
  violation_cost: 10000
storage:
  - {name: Dunes battery, bus: Dunes, max_mwh: 80, charge_mw: 30, discharge_mw: 30,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, cost: 2, initial_mwh: 40}
curtailment:
  load_cost: 3000
