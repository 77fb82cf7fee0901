# A stricter target, whose best schedule ends with a short, loud round.
bits: 256
latency: 400
rounds: 3
outage: 1e-5
