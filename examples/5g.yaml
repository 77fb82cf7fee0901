# harq design examples/5g.yaml --out my-link
# docs/parameters.md lists every key. A list, such as [4, 8, 16], sweeps that value.

# What must arrive, how soon and how surely.
bits: 32 bytes
latency: 1 ms
reliability: 99.999 %

# The frame. With it, "symbols" are OFDM symbols, 14 to a slot.
subcarrier_spacing: 30 kHz
resource_blocks: 8
block_step: 2 symbols     # every round is a multiple of this
fixed_delay: 9 symbols    # the wait for feedback after each round; under 13 needs a fast handset
pilots: 1 symbol          # the DMRS that opens each round
max_power_rise: 3 dB      # one power command for each retransmission

# The link.
path_loss: 112 dB         # less the antennas' gains
noise_figure: 5 dB
max_power: 23 dBm
rician_factor: Rayleigh   # one gain holds for the whole exchange
antennas: 4               # at the receiver

# The code.
modulation: QPSK
crc_bits: 16
coding_loss: 1.6 dB       # measured for this link; for yours, delete it and run harq ldpc

# With that power margin, and estimating the channel from the pilots, the 5G code lost 34 of
# 5 million packets: 6.8e-6, and 4.7e-6 to 9.5e-6 at 95 % confidence. To simulate them again:
# harq ldpc examples/5g.yaml --out my-link --margins 1.6 --packets 5e6
