# The best three rounds for the same target.
bits: 256
latency: 400
rounds: 3
outage: 1e-3
