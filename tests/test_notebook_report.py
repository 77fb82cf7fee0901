"""What notebook 08 tells a designer."""

import pytest

import harq
from harq.notebook import report
from harq.parameters.link import Link

PROBLEM = {"bits": 256, "latency": 400, "rounds": 3, "outage": 1e-5}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"bits": 16}, ["very short"]),
        ({"latency": 100, "rounds": 8}, ["codeword is short", "only 1 symbol.", "36 dB"]),
        ({"latency": 10**6}, ["synchronise"]),
    ],
)
def test_cautions(change, expected):
    cautions = report.cautions(harq.solve(harq.Problem(**PROBLEM | change)), Link())
    assert all(words in text for words, text in zip(expected, cautions, strict=True))


def test_mean_latency_matches_a_simulation():
    schedule = harq.solve(harq.Problem(**PROBLEM, fixed_delay=5, linear_delay=0.1))
    simulated = harq.simulate(schedule, packets=200_000, seed=0).latency
    assert report.mean_latency(schedule) == pytest.approx(simulated, rel=2e-3)
