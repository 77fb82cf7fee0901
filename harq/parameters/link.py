"""A link budget, which turns the model's units into seconds, watts and joules."""

from typing import NamedTuple

THERMAL_NOISE = 1.380649e-23 * 290  # k T in W/Hz, at the 290 K that defines a noise figure


class Link(NamedTuple):
    """Each field is None if it was not given. The noise bandwidth is the symbol rate.

    >>> link = Link(symbol_rate=400e3, path_loss=110, noise_figure=5)
    >>> f"an SNR of 1 takes {1000 * link.watts:.3f} mW"
    'an SNR of 1 takes 0.506 mW'
    """

    symbol_rate: float | None = None
    """Complex symbols a second."""
    path_loss: float | None = None
    """In dB, antenna gains included."""
    noise_figure: float | None = None
    """In dB; an ideal receiver (0 dB) if None."""

    @property
    def joules(self) -> float | None:
        """The energy to transmit for each N0 received."""
        if self.path_loss is None:
            return None
        return THERMAL_NOISE * 10 ** ((self.path_loss + (self.noise_figure or 0)) / 10)

    @property
    def watts(self) -> float | None:
        """The power to transmit for a linear SNR of 1."""
        return self.joules * self.symbol_rate if self.joules and self.symbol_rate else None
