# The same, with every round quiet enough for QPSK.
bits: 256
latency: 400
rounds: 3
outage: 1e-5
max_power: 1.6
