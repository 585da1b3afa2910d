network: ../../../../examples/six_bus/grid.m
generators: {corrective_mw: 100}
curtailment: {load_cost: 3000}
contingencies: {voltage_margin: 0.05, weight: 0.1, islanding: disconnect, violation_cost: 100000, file: outages.xlsx}
