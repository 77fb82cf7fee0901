# One shot.
bits: 256
latency: 400
rounds: 1
outage: 1e-3
