network: ../six_bus.m
periods: 2
generators: {max_mw: avail.csv}
