"""`make counts`, its tables in figures/counts, and notebook 11, which reads them."""

import csv
import itertools
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import harq
from harq import ldpc
from harq.cli.running import NOTEBOOKS, execute
from harq.notebook import measured
from scripts import counts
from tests.ldpc.cases import alike, schedule
from tests.pages.test_claims import CLAIMS, README, page

NOTEBOOK = NOTEBOOKS / "11_real_code.ipynb"
FURTHER = counts.TABLE.with_name("iterations.csv")

pytestmark = pytest.mark.xdist_group("ldpc")


def rows(path=counts.TABLE):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def lost(row):
    return int(row["failures"].split()[-1])


def limits(row):
    return stats.binomtest(lost(row), int(row["packets"])).proportion_ci()


def last_rows(seed):
    """Each design's confirmed margin."""
    return {row["design"]: row for row in rows() if int(row["seed"]) == seed}


@pytest.mark.slow
def test_the_chain_still_gives_the_tables_counts():
    """Within the sampling error, since another processor may round differently."""
    for row in *last_rows(counts.FRESH_SEED).values(), curve("spread 2.8", 100)[-1]:
        n, powers = (np.array(row[key].split(), float) for key in ("blocklengths", "powers"))
        link = schedule(256, n, powers)
        margin, iterations = float(row["margin_db"]), int(row.get("iterations", 20))
        again = ldpc.send(link, 20_000, margin, progress=False, iterations=iterations)
        for ours, stored in zip(again.failures, row["failures"].split(), strict=True):
            assert alike(ours, 20_000, int(stored), int(row["packets"])), "stale: run make counts"


def curve(design, iterations=20):
    """A design's rows from both tables, by rising margin, without the recount."""
    found = [
        row
        for row in rows() + rows(FURTHER)
        if (row["design"], int(row.get("iterations", 20))) == (design, iterations)
        and int(row["seed"]) != counts.FRESH_SEED
    ]
    return sorted(found, key=lambda row: float(row["margin_db"]))


def share(row):
    return lost(row) / int(row["packets"])


def crossing(found, loss):
    """The energy at which `loss` falls through 1e-5, and the rows on either side."""
    [(a, b)] = [(a, b) for a, b in itertools.pairwise(found) if loss(a) >= 1e-5 > loss(b)]
    part = np.log(loss(a) / 1e-5) / np.log(loss(a) / loss(b))
    return (1 - part) * float(a["energy"]) + part * float(b["energy"]), a, b


def energy_range(found):
    (first, _, after), (last, before, _) = (
        crossing(found, lambda row, end=end: limits(row)[end]) for end in (0, 1)
    )
    between = found[found.index(after) : found.index(before) + 1]
    energies = [first, last, *(float(row["energy"]) for row in between)]
    return np.array([min(energies), max(energies)])


def saving(iterations):
    """In percent, at a loss of 1e-5: the estimate, and the two ends of its range."""
    one, three = curve("one shot", iterations), curve("spread 2.8", iterations)
    middle = crossing(three, share)[0] / crossing(one, share)[0]
    return 100 * (1 - np.r_[middle, energy_range(three)[::-1] / energy_range(one)])


def test_the_readme_and_the_claims_quote_the_tables():
    readme = " ".join(README.split())
    (single, *around_one), (several, *around_three) = (
        crossing(curve(design), share) for design in ("one shot", "spread 2.8")
    )
    for row in *around_one, *around_three, *rows(counts.TABLE.with_name("uplink.csv")):
        assert f"{lost(row)} of {int(row['packets']):,}" in page("docs/performance.md")
    usual, patient = ("{:.0f} % ({:.0f} to {:.0f} %)".format(*saving(n)) for n in (20, 100))
    assert f"save {usual} over one shot" in readme
    assert f"save {usual}, or {patient} with 100" in CLAIMS

    papers, *_ = crossing(curve("ideal code"), share)
    assert f"the paper's model saves {100 * (1 - papers / single):.0f} %" in readme
    assert f"one shot spends {single:.0f}, and the paper's three rounds {papers:.0f}" in CLAIMS
    assert (
        f"a power margin of {last_rows(counts.SEARCH_SEED)['ideal code']['margin_db']} dB" in CLAIMS
    )
    assert f"designed for that code spend {several:.0f} and" in CLAIMS


def test_the_second_table_has_the_rows_that_make_counts_would_send():
    planned = [(name, n, margin) for name, n, margins in counts.FURTHER for margin in margins]
    stored = rows(FURTHER)
    assert [(r["design"], int(r["iterations"]), float(r["margin_db"])) for r in stored] == planned
    for row in stored:
        searched = last_rows(counts.SEARCH_SEED)[row["design"]]
        assert all(row[key] == searched[key] for key in ("blocklengths", "powers"))


@pytest.mark.slow
def test_the_search_at_an_easier_target_whatever_the_workers(monkeypatch, tmp_path):
    smaller = {
        "PROBLEM": replace(counts.PROBLEM, bits=64, latency=120, outage=0.03),
        "SPREADS": (2.0,),
        "SEARCH_PACKETS": 600,
        "FRESH_PACKETS": 1200,
        "FURTHER": [("one shot", 1, (3.0,)), ("one shot", 50, (3.0,))],
        "BATCH": 200,
        "STEP": 0.5,
        "TABLE": tmp_path / "designs.csv",
    }
    monkeypatch.setattr(counts, "uplink", lambda _: [{"design": "tested apart"}])
    tables = []
    for workers in 1, 2:
        for name, value in (smaller | {"WORKERS": workers}).items():
            monkeypatch.setattr(counts, name, value)
        counts.main()
        tables.append(rows(counts.TABLE))
    assert tables[0] == tables[1]
    hasty, patient = rows(tmp_path / FURTHER.name)
    assert list(hasty) == [*tables[0][0], "iterations"] and share(hasty) > 0.5 > share(patient)
    confirmed = []
    for _, climb in itertools.groupby(tables[0], lambda row: (row["design"], row["seed"])):
        *dropped, last = climb
        assert all(limits(row).high >= 0.03 for row in dropped) and limits(last).high < 0.03
        confirmed.append(last)
    *search, one_shot, best = confirmed
    assert [int(row["packets"]) for row in confirmed] == [600] * 3 + [1200] * 2
    assert best["design"] == min(search, key=lambda row: float(row["energy"]))["design"]
    assert one_shot["design"] == "one shot" and best["seed"] != search[0]["seed"]


def shown_by(parameters, folder):
    outputs = [
        o for cell in execute(NOTEBOOK, parameters, folder).cells for o in cell.get("outputs", [])
    ]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    return [output.data["text/plain"] for output in outputs if "data" in output]


@pytest.mark.slow
def test_the_notebook_with_its_parameters_in_another_folder(tmp_path):
    shutil.copy(measured.STORED / "capped.csv", tmp_path / "ldpc.csv")
    shown = shown_by({"outage": 0.3, "results": str(tmp_path)}, tmp_path)
    assert "At a loss of 0.3," in " ".join(shown) and "On fresh noise" in " ".join(shown)
    assert sum(text.startswith("<Figure") for text in shown) == 7


@pytest.mark.slow
def test_the_notebook_with_no_checkout(monkeypatch, tmp_path):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    shutil.copytree(Path(harq.__file__).parent, tmp_path / "harq")
    shown = " ".join(shown_by({"outage": 0.1}, tmp_path))
    assert "`figures/counts/designs.csv` is missing" in shown and "At a loss of 0.1," in shown


def uplink(design):
    return [row for row in rows(counts.TABLE.with_name("uplink.csv")) if row["design"] == design]


def test_the_uplinks_rows_are_the_solvers_schedules_and_the_example_quotes_one():
    plain, hopping = (harq.design(counts.EXAMPLE, hopping=hops) for hops in (False, True))
    schedules = plain.rivals | {"HARQ": plain.schedule, "HARQ with hopping": hopping.schedule}
    del schedules["equal blocks"]
    for name, s in schedules.items():
        rejected, confirmed = uplink(name)
        assert limits(rejected).low > 1e-5 > limits(confirmed).high
        for row in rejected, confirmed:
            assert s.blocklengths == tuple(map(int, row["blocklengths"].split()))
            assert s.powers == pytest.approx(np.array(row["powers"].split(), float), 1e-4)
    own = uplink("HARQ")[1]
    assert plain.coding_loss == float(own["margin_db"])
    assert f"lost {lost(own)} of" in counts.EXAMPLE.read_text(encoding="utf-8")


def test_the_readme_quotes_what_notebook_14_computes():
    shown = (NOTEBOOKS / "14_when_harq_pays.ipynb").read_text(encoding="utf-8")
    over_one_shot, over_hops, with_hopping = re.findall(r"> .* saves \*\*(.*?)\*\*", shown)
    assert all(figure in README for figure in (over_one_shot, over_hops, with_hopping))
    circuits = harq.design(counts.EXAMPLE, circuit_power="100 mW", amplifier_efficiency="35 %")
    assert "does not pay" in circuits.headline and "circuits of 100 mW" in README


@pytest.mark.slow
def test_the_uplinks_table_is_remade_with_the_batches_of_harq_ldpc(monkeypatch):
    monkeypatch.setattr(counts, "UPLINK_PACKETS", 300)
    monkeypatch.setattr(counts.Tally, "confirmed", True)
    with ThreadPoolExecutor(1) as pool:
        made = list(counts.uplink(pool))
    stored = rows(counts.TABLE.with_name("uplink.csv"))
    assert [row["design"] for row in made] == [row["design"] for row in stored[::2]]
    assert all(list(row) == list(stored[0]) and row["packets"] == 300 for row in made)
