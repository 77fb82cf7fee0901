"""A link budget, which turns the model's units into seconds, watts and joules."""

from typing import Any, NamedTuple

THERMAL_NOISE = 1.380649e-23 * 290  # k T in W/Hz, at the 290 K that defines a noise figure
FIELDS = "symbol_rate", "path_loss", "noise_figure", "amplifier_efficiency", "coding_loss"


class _Budget(NamedTuple):
    symbol_rate: float | None = None
    """Complex symbols a second."""
    path_loss: float | None = None
    """In dB, antenna gains included."""
    noise_figure: float | None = None
    """In dB; an ideal receiver (0 dB) if None."""


class Link(_Budget):
    """Each field is None if it was not given. The noise bandwidth is the symbol rate.

    It unpacks into its first three fields, as programs expect. The other two go by name.

    >>> link = Link(symbol_rate=400e3, path_loss=110, noise_figure=5)
    >>> f"an SNR of 1 takes {1000 * link.watts:.3f} mW"
    'an SNR of 1 takes 0.506 mW'
    """

    amplifier_efficiency: float | None = None
    """The watts radiated for each that the amplifier draws; 1 if None."""
    coding_loss: float | None = None
    """In dB: the power that the real code needs beyond the model's; 0 if None."""

    def __new__(
        cls,
        symbol_rate: float | None = None,
        path_loss: float | None = None,
        noise_figure: float | None = None,
        amplifier_efficiency: float | None = None,
        coding_loss: float | None = None,
    ) -> "Link":
        link = super().__new__(cls, symbol_rate, path_loss, noise_figure)
        extras = {"amplifier_efficiency": amplifier_efficiency, "coding_loss": coding_loss}
        vars(link).update({name: x for name, x in extras.items() if x is not None})
        return link

    def _replace(self, **changes: Any) -> "Link":
        return Link(**self._asdict() | vars(self) | changes)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and vars(self) == getattr(other, "__dict__", {})

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _Budget.__hash__

    def __repr__(self) -> str:
        return f"Link({', '.join(f'{k}={x}' for k, x in (self._asdict() | vars(self)).items())})"

    @property
    def joules(self) -> float | None:
        """The energy to radiate for each N0 of the model."""
        if self.path_loss is None:
            return None
        losses = self.path_loss + (self.noise_figure or 0) + (self.coding_loss or 0)
        return THERMAL_NOISE * 10 ** (losses / 10)

    @property
    def battery_joules(self) -> float | None:
        """The energy that the battery gives up for each N0 of the model."""
        return self.joules and self.joules / (self.amplifier_efficiency or 1)

    @property
    def watts(self) -> float | None:
        """The power to radiate for a linear SNR of 1 in the model."""
        return self.joules * self.symbol_rate if self.joules and self.symbol_rate else None

    @property
    def battery_watts(self) -> float | None:
        """The power that the battery gives up for a linear SNR of 1 in the model."""
        return self.watts and self.watts / (self.amplifier_efficiency or 1)
