# Format version 2, with what it adds. Every release must solve this file and open result.nc.
network: grid.m
periods: 2
load: {shape: [0.6, 1]}
generators: {corrective_mw: 10}
contingencies: {branches: [4], generators: [1], weight: 0.001, violation_cost: 2000}
