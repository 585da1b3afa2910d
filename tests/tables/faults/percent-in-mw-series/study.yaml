network: ../../../../examples/six_bus/grid.m
periods: 2
generators: {max_mw: avail.csv}
