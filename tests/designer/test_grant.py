"""The cheapest 5G grant, against py3gpp's block sizes and a search of every split."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq.designer import _grant, design
from harq.designer.panel import Panel
from tests import cases
from tests.designer.test_page import EXAMPLE, PLAIN, ROOT
from tests.designer.test_rivals import random_link
from tests.radio import every_split

MCS = np.loadtxt(ROOT / "harq/designer/mcs.csv", delimiter=",", skiprows=1)
PADDED = {"bits": "64 bytes", "resource_blocks": 16}


def starts(symbols, wait):
    """Play the exchange out, symbol by symbol, from each start."""

    def fits(time):
        for length in symbols:
            if len({(time + k) // 14 for k in range(length)}) > 1:
                return False
            time += length + wait
        return True

    return tuple(filter(fits, range(14)))


def least_block(problem, first, link):
    q = {"qpsk": 2, "16qam": 4}[problem.radio.modulation]
    data, rates = first - problem.radio.pilots, MCS[MCS[:, 2] == q, 3] / 1024
    sizes = (_grant.block_size(data, link.resource_blocks, q, rate) for rate in rates)
    return min((size for size in sizes if size and size >= problem.bits), default=None)


def assert_legal(found):
    grant, symbol, asked = found.grant, found.link.subcarriers, found.schedule.problem
    schedule = grant.schedule
    symbols, wait = np.array(schedule.blocklengths) / symbol, schedule.problem.fixed_delay / symbol
    assert not schedule.violations and all(schedule.powers) and len(symbols) <= 4
    assert (symbols % 1 == 0).all() and wait == math.ceil(asked.fixed_delay / symbol)
    assert grant.starts and grant.starts == starts(symbols.astype(int), int(wait))
    assert schedule.problem.bits == least_block(asked, schedule.blocklengths[0], found.link)
    assert (schedule.problem.outage, schedule.problem.latency) == (asked.outage, asked.latency)


def test_the_block_sizes_are_py3gpps():
    rows = [list(map(float, row.values())) for row in cases.reference("py3gpp_blocks")]
    for blocks, each, q, rate, size in rows:
        expected = size if size <= 3824 else None
        assert _grant.block_size(blocks * each, blocks, q, rate / 1024) == expected
    assert len(rows) == 300 and sum(each > 156 for _, each, *_ in rows) > 5


@pytest.mark.parametrize("row", cases.reference("grants"), ids=lambda row: row["energy"])
def test_the_reference_grants(row):
    found = harq.design(**json.loads(row["parameters"]))
    assert_legal(found)
    grant = found.grant
    assert grant.schedule.energy <= float(row["energy"]) * 1.005
    expected = tuple(int(row[key]) for key in ("transport_block", "table", "mcs"))
    assert (grant.schedule.problem.bits, grant.table, grant.mcs) == expected


def by_every_split(found, most_rounds):
    least, symbol = math.inf, found.link.subcarriers
    for rounds in range(1, most_rounds + 1):
        problem = replace(found.schedule.problem, rounds=rounds)
        for n in every_split.splits(problem):
            symbols = [length // symbol for length in n]
            block = least_block(problem, n[0], found.link)
            if block and starts(symbols, round(problem.fixed_delay / symbol)):
                padded = replace(problem, bits=block)
                least = min(least, every_split.with_best_powers(padded, n, silence=False))
    return least


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 2)) for seed in range(9)]
)
def test_no_legal_split_beats_the_grant(seed):
    changes = random_link(seed) | {
        "bits": 100 + 37 * seed,
        "modulation": ["QPSK", "16-QAM"][seed % 2],
    }
    found = harq.design(EXAMPLE, **changes, rounds=[1, 2, 3])
    assert_legal(found)
    assert found.grant.schedule.energy <= by_every_split(found, 3) * 1.005 < math.inf


def test_a_design_that_is_a_grant_gets_one_sentence():
    found = harq.design(EXAMPLE)
    grant = found.grant
    assert grant.schedule == found.schedule and (grant.table, grant.mcs) == (1, 6)
    [sentence] = [part for part in repr(found).split("\n\n") if "grant" in part]
    assert sentence.count(". ") == 0 and "as it stands" in sentence and "1 to 9" in sentence
    assert harq.design(EXAMPLE, bits="48 bytes").cautions == []


def test_any_other_is_given_in_an_engineers_words():
    text = " ".join(repr(harq.design(EXAMPLE, **PADDED)).split())
    for words in (
        "4.162 µJ, against the design's 3.461 µJ",
        "MCS 7 of table 1 on 16 resource blocks",
        "608 bits, 96 of them padding",
        "symbols 1 to 9",
        "1 4 0 14.6 dBm 2 6 2 17.6 dBm",
    ):
        assert words in text


def test_a_wait_is_rounded_up_and_no_round_crosses_a_slots_end():
    found = harq.design(EXAMPLE, latency="1.5 ms", fixed_delay="10.2 symbols")
    assert_legal(found)
    assert found.grant.schedule.blocklengths == (4 * 96, 12 * 96)
    assert found.grant.schedule.energy == pytest.approx(388.5, abs=0.1)


def test_a_linear_delay_counts_towards_the_whole_waits():
    grant = harq.design(EXAMPLE, latency="1.25 ms", linear_delay=0.3, rounds=2).grant
    first, second = (n // 96 for n in grant.schedule.blocklengths)
    waits = [math.ceil(9 + 0.3 * sent) for sent in (first, first + second)]
    assert first + second + sum(waits) <= 35 and grant.starts == starts([first, second], waits[0])


def test_a_grant_leaves_out_silent_rounds():
    found = harq.design(EXAMPLE, rounds=2, missed_ack="100 %", fixed_delay=0, latency="12 symbols")
    assert found.schedule.powers[1] == 0 and found.grant.schedule.problem.rounds == 1


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"modulation": "BPSK"}, "lack this modulation"),
        ({"modulation": "Gaussian"}, "lack this modulation"),
        ({"bits": 4000, "resource_blocks": 100}, "up to 3,824 bits"),
        ({"rounds": 5, "latency": "3 ms"}, "at most four rounds"),
        ({"min_blocklength": "16 symbols"}, "1 to 14 whole OFDM symbols"),
        ({"bits": 2000, "latency": "2 ms", "rounds": 1}, "no MCS gives a block"),
        ({"bits": 1500, "latency": "19 symbols"}, "miss the deadline"),
        ({"min_blocklength": "14 symbols", "latency": "2 ms", "rounds": 2}, "crosses a slot's end"),
        ({"latency": "2 ms", "rounds": 1, "max_power": "9 dBm"}, "reach the target: raise max_p"),
    ],
)
def test_without_a_grant_the_report_names_the_limit(changes, reason):
    found = harq.design(EXAMPLE, **{"max_power": "60 dBm"} | changes)
    [said] = [part for part in repr(found).split("\n\n") if "There is no 5G grant" in part]
    assert found.grant is None and reason in said


def test_without_a_frame_there_is_no_grant_and_no_word_of_one():
    found = harq.design(**PLAIN, rounds=2)
    assert found.grant is None and "grant" not in repr(found)


def test_only_a_report_searches_and_the_sliders_answer_first(monkeypatch):
    design.KNOWN.clear()
    search, seen = _grant._search, []
    monkeypatch.setattr(_grant, "_search", lambda *given: seen.append(1) or search(*given))
    found = harq.design(EXAMPLE, **PADDED)
    panel = Panel(found.link, found.schedule.problem, [1, 2])
    assert not seen
    answered = []
    panel.grant.observe(lambda _: answered.append(panel.sentence), "value")
    panel.sliders["bits"].value = 256
    assert len(seen) == 1 and "32 bytes" in answered[0] and "MCS" in panel.grant.value


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr(_grant, "WORK", 1e-9)
    found = harq.design(EXAMPLE, bits=300, latency="2 ms", rounds=[1, 2, 3])
    assert_legal(found)
    assert "stopped at its limit of work" in repr(found)


def test_a_design_of_the_last_release_searches_up_to_its_own_rounds():
    saved = pickle.loads((ROOT / "tests/released/records-f2dd070.pickle").read_bytes())["design"]
    assert list(saved._allowed) == [1, 2] and saved.grant.mcs == 6
    assert saved.rivals["one shot"].energy == pytest.approx(2126.8, abs=0.1)
