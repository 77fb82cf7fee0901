"""How far equation (1) can be trusted. Notebook 09 shows what these files find.

Start at `density`, the exact law that (1) approximates. `simulation` draws packets from that
law, and `bounds` says what the best code could do in one shot.
"""
