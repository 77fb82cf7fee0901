"""The 5G chain against a published curve, closed forms and the stored counts."""

import numpy as np
import pytest
from scipy import stats

from harq.notebook import measured
from scripts.ldpc import chain
from tests import cases

SURE = 100  # an SNR at which a round that is long enough always decodes


@pytest.mark.parametrize("row", cases.reference("aff3ct_ldpc"), ids=lambda row: row["ebn0_db"])
def test_the_published_curve(row):
    """With its CRC the message has 512 bits. QPSK at rate 1/2 is BPSK at an Eb/N0 of the SNR."""
    published = float(row["frame_error_rate"])
    packets = min(round(100 / published), 3000)
    power = 10 ** (float(row["ebn0_db"]) / 10)
    [[lost], *_] = chain.send(496, [512], [power], packets, [1])
    # The published point is itself a count. We assume the customary 100 errors.
    expected = packets * published
    assert abs(lost - expected) < 3 * np.sqrt(expected + expected**2 / 100)


def test_cutting_a_codeword_into_rounds_changes_nothing_at_the_end():
    whole, cut = (
        chain.send(100, n, [0.8] * len(n), 1000, [2])[0][-1] for n in ([200], [30, 70, 100])
    )
    assert 50 < whole < 500 and abs(whole - cut) < 4 * np.sqrt(2 * whole)


def test_below_the_lowest_rate_repeats_add_up():
    once, thrice = (chain.send(64, [200 * r], [0.35 / r], 500, [3])[0] for r in (1, 3))
    assert once == thrice and 10 < once[0] < 400


@pytest.mark.parametrize("bits", [1, 24, 3824])
def test_the_smallest_and_the_largest_message(bits):
    assert chain.send(bits, [bits + 16], [SURE], 8, [4]) == [[0], [8], [0]]


def test_a_receiver_that_has_heard_too_little_accepts_nothing():
    failures, sent, wrong = chain.send(64, [1, 50, 200], [SURE, 0, SURE], 50, [5])
    assert (failures[:2], sent, wrong[:2]) == ([50, 50], [50, 50, 50], [0, 0])


def test_misread_answers_lose_and_waste_their_shares():
    failures, sent, _ = chain.send(
        16, [5, 40, 5], [SURE] * 3, 4000, [6], missed_nack=0.2, missed_ack=0.3
    )
    for count, share in (failures[-1], 0.2), (sent[1], 0.8), (sent[2], 0.8 * 0.3):
        assert stats.binomtest(count, 4000, share).pvalue > 1e-3


def test_rayleigh_fading_loses_what_the_codes_threshold_predicts():
    [[lost], *_] = chain.send(256, [400], [8], 1000, [7], rician_factor=0)
    assert stats.binomtest(lost, 1000, 1 - np.exp(-0.8 / 8)).pvalue > 1e-3  # half decode at 0.8


def test_a_wrong_message_that_passes_the_crc_is_lost(monkeypatch):
    def gullible(soft, bits):
        return np.zeros((len(soft), bits)), np.ones(len(soft), bool)

    monkeypatch.setattr(chain, "decode", gullible)
    assert chain.send(64, [100, 100], [1, 1], 20, [8]) == [[20, 20], [20, 0], [20, 20]]


def test_the_stored_counts_can_be_had_again():
    found = measured.read(measured.STORED / "harq.csv")
    s, row = found.schedule, list(found.margins).index(1)
    failures, *_ = chain.send(256, s.blocklengths, np.multiply(s.powers, 10**0.1), 1000, [9])
    for count, share in zip(failures, found.failures[row] / found.packets[row], strict=True):
        assert stats.binomtest(count, 1000, share).pvalue > 1e-4
