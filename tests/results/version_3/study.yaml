network: grid.m
periods: 2
load: {shape: [0.8, 1]}
generators: {corrective_mw: 60}
contingencies: {branches: [4, 5], weight: 0.02, voltage_margin: 0.05}
storage:
  - {name: City battery, bus: 40, max_mwh: 40, charge_mw: 20, discharge_mw: 20, cost: 3}
curtailment: {load_cost: 3000}
