"""The verdict: a design beside the schemes that need no feedback."""

import json
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq.designer.panel import Panel
from harq.parameters.file import parse_entries
from tests import cases
from tests.designer.test_page import EXAMPLE, PLAIN
from tests.radio import every_split

CIRCUITS = {"circuit_power": "100 mW", "amplifier_efficiency": "35 %"}


def random_link(seed):
    """Changes to the 5G example."""
    rng = np.random.default_rng(seed)
    choices = {
        "bits": [160, 256, 512],
        "latency": ["1 ms", "1.25 ms"],
        "resource_blocks": [4, 8, 16],
        "fixed_delay": ["7 symbols", "9 symbols", "11 symbols"],
        "final_delay": ["0 symbols", "4 symbols", "9 symbols"],
        "path_loss": [100, 105, 110],
        "rician_factor": ["Rayleigh", "6 dB", "none"],
        "hopping": [False, True],
        "circuit_power": ["0 W", "3 mW", "90 mW"],
        "missed_nack": [0, 1e-3],
        "missed_ack": [0, 0.01],
    }
    return {key: values[rng.integers(len(values))] for key, values in choices.items()}


@pytest.mark.parametrize("row", cases.reference("rivals"), ids=lambda row: row["one_shot"])
def test_the_reference_rivals(row):
    rivals = harq.design(**json.loads(row["parameters"])).rivals
    assert rivals["one shot"].energy == pytest.approx(float(row["one_shot"]), rel=5e-3)
    assert rivals.keys() == {"one shot", "equal blocks", *["blind hops"] * bool(row["hops"])}
    if hops := rivals.get("blind hops"):
        assert hops.energy == pytest.approx(float(row["blind_hops"]), rel=5e-3)
        assert hops.sent == (1,) * int(row["hops"]) and len(set(hops.blocklengths)) == 1
    assert not any(rival.violations for rival in rivals.values() if rival)


@pytest.mark.parametrize("seed", range(12))
def test_no_headline_claims_a_saving_that_an_allowed_rival_undoes(seed):
    changes = random_link(seed)
    found = harq.design(EXAMPLE, **changes)
    problem = found.schedule.problem
    shot = replace(problem, rounds=1, radio=replace(problem.radio, idle_power=0))
    least = every_split.cheapest(shot)
    assert found.rivals["one shot"].energy == pytest.approx(least, rel=5e-3)
    if changes["hopping"] and found.rivals.get("blind hops"):
        least = min(least, found.rivals["blind hops"].energy)
    saving = re.search(r"([\d.]+) % less than with", found.headline)
    if least < found.schedule.energy * 0.999:
        assert not saving and found.headline.startswith("Feedback does not pay")
        keys = re.search(r"To design that, set (.*?)\. [A-Z]", found.headline)[1]
        advised = dict(parse_entries(re.sub(", | and ", "\n", keys)))
        again = harq.design(EXAMPLE, **changes | advised)
        assert again.schedule.energy == pytest.approx(least, rel=1e-3)
        assert "does not pay" not in again.headline
    elif least > found.schedule.energy * 1.001:
        assert float(saving[1]) == pytest.approx(100 * (1 - found.schedule.energy / least), abs=0.1)


def test_blind_hops_get_a_sentence_of_their_own_unless_the_file_can_hop():
    plain, hopping = (harq.design(EXAMPLE, hopping=hops) for hops in (False, True))
    assert "71.1 % less than with one shot" in plain.headline
    assert re.search("If your link can hop.* 1.84 µJ. But HARQ can then hop too", plain.headline)
    assert "54.6 % less than with blind hops" in hopping.headline
    assert "If your link" not in hopping.headline


def test_with_circuits_the_first_sentence_says_that_one_shot_wins():
    found = harq.design(EXAMPLE, **CIRCUITS)
    assert re.match(r"Feedback does not pay here: with one shot, .* 41.7 µJ", found.headline)
    assert found.schedule.blocklengths == (384, 576)
    assert found.battery_joules == pytest.approx(52.12e-6, rel=1e-3, abs=0)
    assert found.joules < 2e-6 and harq.design(**PLAIN, rounds=1).battery_joules is None


def test_a_design_of_one_round_says_what_its_last_wait_costs():
    """100 mW for nine OFDM symbols, of which 28 last a millisecond."""
    headline = harq.design(EXAMPLE, **CIRCUITS, rounds=1).headline
    assert f"last wait costs {100 * 9 / 28:.4g} µJ, which final_delay: 0 or idle_power" in headline


def test_the_report_and_the_sliders_share_one_table_cheapest_first():
    found = harq.design(EXAMPLE)
    rows = re.findall(r"(?m)^ *([a-z ]+?)  +\d +([\d.]+) µJ +[\d.]+ dBm +(.*)$", repr(found))
    assert rows == [
        ("blind hops", "1.84", "hopping"),
        ("this design", "1.909", "feedback"),
        ("equal blocks", "2.791", "feedback"),
        ("one shot", "6.61", "nothing more"),
    ]
    shown = Panel(found.link, found.schedule.problem, [1, 2]).rivals.value
    assert re.findall("<tr><td>(.*?)<", shown) == [name for name, *_ in rows]


def test_the_hops_follow_a_design_that_hops_over_more_rounds():
    found = harq.design(EXAMPLE, hopping=True, latency="1.5 ms", rounds=3)
    assert found.rivals["blind hops"].problem.rounds == 3
    assert "beyond the 2 frequencies of one 5G grant" in repr(found)
    assert harq.design(EXAMPLE, latency="1.5 ms", rounds=3).rivals["blind hops"].problem.rounds == 2


def test_a_rival_that_cannot_meet_the_target_is_none():
    found = harq.design(EXAMPLE, hopping=True, max_power="10 dBm")
    assert found.rivals["one shot"] is None and re.search("one shot +- +none found", repr(found))


def test_equal_blocks_have_their_own_best_number_of_rounds():
    found = harq.design(**PLAIN, fixed_delay=5)
    equal = harq.best_rounds(replace(found.schedule.problem, equal_blocks=True))
    assert found.rivals["equal blocks"] == equal


def test_several_antennas_in_fading_are_said_to_fade_independently():
    assert "4 antennas are taken to fade independently" in repr(harq.design(EXAMPLE))
    assert "independently" not in repr(harq.design(EXAMPLE, rician_factor="none"))


def test_a_pickled_design_keeps_its_rivals_and_its_grant():
    found = harq.design(EXAMPLE, bits="64 bytes", resource_blocks=16)
    again = pickle.loads(pickle.dumps(found))
    assert (again.rivals, again.grant, repr(again)) == (found.rivals, found.grant, repr(found))
