"""The designer's cautions on pilots, and on what a plain 5G uplink cannot send."""

import pytest
from scipy.stats import norm

import harq
from harq.parameters import read_parameters
from tests.designer.test_page import EXAMPLE, PLAIN

UPLINK = read_parameters(EXAMPLE) | {"rounds": 2}


def grant(**changes):
    return [text for text in harq.design(**UPLINK | changes).cautions if "plain 5G" in text]


def test_the_example_draws_no_caution():
    design = harq.design(EXAMPLE)
    assert design.schedule.blocklengths == (4 * 96, 6 * 96) and design.cautions == []
    assert design.dbm[1] - design.dbm[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"pilots": 0}, "rounds without pilots"),
        ({"max_power_rise": "6 dB"}, "a rise in power of 6 dB"),
        ({"modulation": "BPSK"}, "BPSK symbols"),
        ({"subcarrier_spacing": "240 kHz", "latency": "28 symbols", "path_loss": 90}, "240 kHz"),
    ],
)
def test_each_limit_of_a_grant_is_named(changes, fault):
    [caution] = grant(**changes)
    assert fault in caution


def test_several_faults_make_one_caution_and_no_frame_makes_none():
    [caution] = grant(pilots=0, max_power_rise="inf", modulation="Gaussian")
    assert all(word in caution for word in ("pilots", "rise", "Gaussian"))
    assert "5G uplink" not in str(harq.design(**PLAIN, rounds=2).cautions)


@pytest.mark.parametrize(
    ("spacing", "usual", "fast"),
    [(15, 11, 6), (30, 13, 7), (60, 24, 12), (120, 37, 37), (480, 145, 145), (960, 289, 289)],
)
def test_a_wait_is_held_to_what_a_handset_needs(spacing, usual, fast):
    """TS 38.214, Tables 6.4-1 and 6.4-2, rounded up, and a symbol for the grant."""
    link = {"subcarrier_spacing": f"{spacing} kHz", "path_loss": 80, "final_delay": 0}
    for wait in {fast - 1, fast, usual - 1, usual}:
        timing = {"fixed_delay": f"{wait} symbols", "latency": f"{wait + 8} symbols"}
        found = harq.design(**UPLINK | link | timing)
        assert (f"at least {fast} OFDM symbols" in str(found.cautions)) == (wait < fast)
        assert repr(found).count("assumes a fast handset") == (fast <= wait < usual)


@pytest.mark.parametrize("changes", [{"missed_ack": "100 %", "hopping": True}, {"rounds": 1}])
def test_without_a_retransmission_to_grant_no_wait_is_too_short(changes):
    assert "handset" not in repr(harq.design(**UPLINK | changes | {"fixed_delay": 0}))


@pytest.mark.parametrize("outage", [1e-3, 1e-6])
@pytest.mark.parametrize("pilots", [6, 24, 48, 96])
def test_too_few_pilots_by_the_rule_of_notebook_13(pilots, outage):
    design = harq.design(**PLAIN | {"outage": outage}, rounds=1, pilots=pilots)
    too_few = pilots < 2 * norm.isf(outage) ** 2 * (1 + 1 / design.schedule.powers[0])
    assert ("rare bad estimate" in str(design.cautions)) == too_few
