"""Results 3 and 4."""

import math

import mpmath as mp
import pytest

import harq
from harq.asymptotics import asymptotic_split
from tests import cases


def test_the_reference():
    for row in cases.reference("asymptotic"):
        energy = harq.asymptotic_energy(
            int(row["bits"]), float(row["rounds"]), float(row["outage"])
        )
        assert energy == pytest.approx(float(row["energy"]), rel=1e-8)


@pytest.mark.parametrize("bits", [1, 256, 10**6])
@pytest.mark.parametrize("outage", [0.49, 1e-15])
def test_the_limits(bits, outage):
    total, limit = (harq.asymptotic_energy(bits, m, outage) for m in (1, math.inf))
    split = asymptotic_split(bits, 10_000, outage)
    assert len(split) == 10_000 and split.min() > 0 and split.sum() == pytest.approx(total)
    assert limit < harq.asymptotic_energy(bits, 10_000, outage) < limit + (total - limit) / 1000

    nats = bits * math.log(2)
    knots = sorted(
        {0, total, *(x for k in range(-9, 9) if 0 < (x := nats + k * bits**0.5) < total)}
    )
    integral = mp.quad(lambda s: mp.ncdf((nats - s) / mp.sqrt(2 * s)), knots)
    assert limit == pytest.approx(float(integral), rel=1e-10)


@pytest.mark.parametrize(
    "arguments", [(0, 2, 0.1), (8, 10_001, 0.1), (8, 1.5, 0.1), (8, 2, 0.9), (8, math.nan, 0.1)]
)
def test_refusals(arguments):
    with pytest.raises(ValueError, match="bits|rounds|outage"):
        harq.asymptotic_energy(*arguments)
