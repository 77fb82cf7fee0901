"""The loop of `make ldpc`: the fit, the search that confirms, and the files that they write."""

import os
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import harq
from harq.cli.ldpc import fit, results
from harq.cli.ldpc.ledger import Tally
from harq.notebook import measured
from harq.parameters import read_parameters, sweep
from tests.cli.ldpc_runs import LINK, asked, counted, published
from tests.cli.test_figures_and_design import ROOT, rows

pytestmark = pytest.mark.usefixtures("by_make")

FITTED = LINK + "modulation: QPSK\ncrc_bits: 16\ncoding_loss: 1 dB\n"
BUDGET = "symbol_rate: 400 kHz\npath_loss: 110 dB\nnoise_figure: 5 dB\n"


def errors(schedule, margin, loss, spread):
    """Of a code that is just as the model of QPSK says, with this loss and spread."""
    radio = schedule.problem.radio or harq.Radio()
    radio = replace(radio, modulation="qpsk", crc_bits=16, code_spread=spread)
    powers = np.multiply(schedule.powers, 10 ** ((margin - loss) / 10))
    return harq.evaluate(
        replace(schedule.problem, radio=radio), schedule.blocklengths, powers
    ).errors


def code(loss, spread=1):
    return lambda trial: errors(trial.schedule, trial.margin, loss, spread)


def sampled(radio, loss, spread, packets=30_000):
    schedule = harq.solve(harq.Problem(bits=256, latency=400, rounds=3, outage=1e-3, radio=radio))
    margins = np.arange(0, 3.1, 0.5)
    shares = [errors(schedule, margin, loss, spread) for margin in margins]
    failures = np.random.default_rng(0).binomial(packets, shares)
    return measured.Measurement(schedule, margins, np.full(7, packets), failures, margins, margins)


def last_command(said):
    """The target and the variables that a shell makes of a run's last line."""
    script = 'make() { printf "%s\\0" "$@"; }; ' + said.rstrip("\n").rsplit("\n\n", 1)[1]
    words = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True).stdout
    target, *settings = words.split("\0")[:-1]
    return target, dict(setting.split("=", 1) for setting in settings)


@pytest.mark.parametrize(("loss", "spread"), [(0.3, 1), (0.9, 1.6), (1.7, 2.6)])
@pytest.mark.parametrize("radio", [None, harq.Radio(missed_nack=1e-3, antennas=2)])
def test_the_fit_finds_a_known_loss_and_spread(radio, loss, spread):
    found = fit.fit(sampled(radio, loss, spread), 3)
    assert found.coding_loss == pytest.approx(loss, abs=0.03)
    assert found.code_spread == pytest.approx(spread, rel=0.08)


def test_in_fading_it_fits_the_loss_alone():
    found = fit.fit(sampled(harq.Radio(rician_factor=0), 1.2, 1), 3)
    assert found.code_spread is None and found.coding_loss == pytest.approx(1.2, abs=0.3)


def test_in_fading_a_huge_spread_does_not_stand_in_for_a_loss_that_grows_by_round():
    radio = harq.Radio(rician_factor=0, antennas=4)
    small, large = (sampled(radio, loss, 1, 10**6) for loss in (1, 1.5))
    found = fit.fit(replace(small, failures=np.c_[small.failures[:, :2], large.losses]), 3)
    assert found.code_spread is None and 1 < found.coding_loss < 1.5


def test_the_fitted_file_keeps_the_users_values_and_leads_to_the_next_run(tmp_path, capsys):
    text = (
        "Bits: 32 bytes\nlatency: [1000 µs, 2 ms]\nreliability: > 99.9 %\nrounds: [1, 2]\n"
        f"max_power: '≤ 3 dBm'  # a comment\n{BUDGET}"
    )
    out = tmp_path / "it's $(here) `and`\n#there"
    plan = asked(tmp_path, text, OUT=out, VERSIONS="0 3", WORKERS=1, PACKETS=10**5)
    said = published(plan, code(0.9, 1.6), capsys)
    values = read_parameters(path := out / "fitted.yaml")
    assert float(values.pop("coding_loss").removesuffix(" dB")) == pytest.approx(0.9, abs=0.02)
    assert float(values.pop("code_spread")) == pytest.approx(1.6, abs=0.05)
    assert values == {**plan.given, "rounds": "2", "modulation": "QPSK", "crc_bits": "16"}
    assert values["latency"] == "1000 µs" and values["max_power"] == "≤ 3 dBm"
    assert "may miss the target tenfold" in path.read_text().splitlines()[0]
    variables = {"PARAMS": str(path), "OUT": str(out), "VERSIONS": "0 3", "WORKERS": "1"}
    assert last_command(said) == ("ldpc", variables)
    assert asked(tmp_path, **variables).confirming and not plan.confirming


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_confirmed_file_keeps_the_values_of_a_file_in_any_style(tmp_path, capsys, encoding):
    text = (
        '{"bits": 256, latency: [1000 µs, "2 ms"], outage: "< 1e-3",  # at most\r\n'
        " rounds: [1,2], symbol_rate: 400 kHz, Modulation: QPSK, coding-loss: [1, 2]}"
    )
    (params := tmp_path / "saved.yaml").write_bytes(text.encode(encoding))
    published(plan := asked(tmp_path, PARAMS=params, MARGINS=3), code(1), capsys)
    assert read_parameters(plan.out / "confirmed.yaml") == {
        "bits": "256",
        "latency": "1000 µs",
        "outage": "< 1e-3",
        "rounds": "2",
        "symbol_rate": "400 kHz",
        "modulation": "QPSK",
        "coding_loss": "3 dB",
    }


@pytest.mark.parametrize(("line", "rounds"), [("", "3"), ("rounds: 4", "4")])
def test_a_useless_round_is_dropped_if_the_file_allows_it(tmp_path, capsys, line, rounds):
    plan = asked(tmp_path, (ROOT / "examples" / "link.yaml").read_text(encoding="utf-8") + line)

    def useless_after_three(trial):
        shares = list(errors(trial.schedule, trial.margin, 0.9, 1.6))
        return shares[:3] + shares[2:3] * (len(shares) - 3)

    published(replace(plan, asked_packets=10**5), useless_after_three, capsys)
    values = read_parameters(plan.out / "fitted.yaml")
    assert values["rounds"] == rounds
    assert (float(values["code_spread"]) == pytest.approx(1.6, abs=0.1)) == (rounds == "3")


@pytest.mark.parametrize(
    ("lines", "versions"),
    [("antennas: 2", "0 2 3 1"), ("antennas: 2\nhopping: true", "0 0 0 0")],
)
@pytest.mark.slow
def test_in_fading_a_round_that_repeats_bits_is_kept(tmp_path, capsys, lines, versions):
    text = (
        "bits: 32 bytes\nlatency: 2 ms\noutage: 1e-3\nsubcarrier_spacing: 30 kHz\n"
        "resource_blocks: 6\nblock_step: 2 symbols\nfixed_delay: 9 symbols\n"
        f"rician_factor: Rayleigh\n{lines}"
    )
    plan = asked(tmp_path, text, VERSIONS=versions, MARGINS="0 2")
    assert plan.repeating and "write rounds" not in results.introduction(plan)
    published(plan, code(1.2), capsys)
    assert read_parameters(plan.out / "fitted.yaml")["rounds"] == "4"


def test_a_run_keeps_to_one_case_when_the_cap_rules_that_case_out(tmp_path, capsys):
    text = (
        f"bits: 256\nlatency: 400\nrounds: 1\noutage: [1e-3, 2e-2]\n{BUDGET}"
        "max_power: -3.05 dBm\nmodulation: QPSK\ncrc_bits: 16\ncoding_loss: 0.5 dB"
    )
    said = published(plan := asked(tmp_path, text), lambda trial: [5e-3], capsys)
    assert {row["outage"] for row in rows(plan.out / "ldpc.csv")} == {"0.001"}
    assert "0.8 dB leaves no schedule" in said and not (plan.out / "confirmed.yaml").exists()


def test_the_confirmed_file_holds_the_one_case_that_was_sent(tmp_path, capsys):
    text = FITTED.replace("rounds: 2", "rounds: [1, 2]") + "fixed_delay: [500, 20, 0]"
    published(plan := asked(tmp_path, text, MARGINS=3), code(1), capsys)
    [problem] = harq.read_problems(path := plan.out / "confirmed.yaml")
    [row], notes = rows(plan.out / "ldpc.csv"), path.read_text()
    assert problem.fixed_delay == 20 and problem == measured.read(plan.out).schedule.problem
    assert f"rounds of {row['blocklengths']} at" in notes
    assert f"measured mean energy is {float(row['energy']):.5g} N0" in notes


def test_a_negative_margin_confirms_no_file(tmp_path, capsys):
    published(plan := asked(tmp_path, FITTED, MARGINS=-1), lambda trial: [0, 0], capsys)
    assert not (plan.out / "confirmed.yaml").exists()


@pytest.mark.parametrize(("stem", "text"), [("fitted", LINK), ("confirmed", FITTED)])
def test_a_file_that_would_change_is_kept_under_another_name(tmp_path, capsys, stem, text):
    plan = asked(tmp_path, text, MARGINS="1 3")
    for _ in range(2):
        assert "kept as" not in published(plan, code(1), capsys)
    path, edits = plan.out / f"{stem}.yaml", [b"min_blocklength: 24\r\n", b"\xff: ["]
    written = path.read_bytes()
    for k, edit in enumerate(edits, 1):
        path.write_bytes(written + edit)
        assert f"kept as {plan.out / stem}-earlier-{k}.yaml" in published(plan, code(1), capsys)
    kept = [file.read_bytes() for file in sorted(plan.out.glob("*.yaml"))]
    assert kept == [written + edits[0], written + edits[1], written]


def test_an_earlier_confirmation_outlives_a_quick_run_and_another_link(tmp_path, capsys):
    published(plan := asked(tmp_path, FITTED, MARGINS=2), code(1), capsys)
    first = (path := plan.out / "confirmed.yaml").read_bytes()
    for bits, whose in ("32 bytes", "an earlier run's"), ("200", "another link's"):
        said = published(asked(tmp_path, LINK.replace("256", bits), MARGINS=1), code(1), capsys)
        assert f"{path} is {whose}" in said and path.read_bytes() == first
    assert "kept as" in published(asked(tmp_path, FITTED, MARGINS=3), code(1), capsys)
    assert (plan.out / "confirmed-earlier-1.yaml").read_bytes() == first


def test_it_says_when_the_spread_is_not_fixed(tmp_path, capsys):
    plan = asked(tmp_path, LINK + "rician_factor: Rayleigh")
    assert "fitted alone" in published(plan, code(1, 2), capsys)
    assert "code_spread" not in read_parameters(plan.out / "fitted.yaml")


@pytest.mark.parametrize(
    ("variables", "share", "margins"), [({"MARGINS": 9}, 0, ""), ({}, 0, "-3"), ({}, 1, "3")]
)
def test_too_few_counts_are_not_fitted(tmp_path, capsys, variables, share, margins):
    plan = asked(tmp_path, **variables)
    said = published(plan, lambda trial: [share, share], capsys)
    assert "too few to fit" in said and not (plan.out / "fitted.yaml").exists()
    assert last_command(said)[1].get("MARGINS", "").split(" ")[0] == margins


@pytest.mark.parametrize("needed", [0.05, 0.42, 0.95, 1.05, 1.47, 5.33])
def test_the_search_ends_a_tenth_of_a_decibel_above_a_margin_that_fails(tmp_path, needed):
    tallies = counted(asked(tmp_path, FITTED), lambda t: [0.5, 0.01 * (t.margin < needed)])
    least = min(tally.trial.margin for tally in tallies if tally.confirmed)
    failed = max(tally.trial.margin for tally in tallies if not tally.confirmed)
    assert failed < needed < least == pytest.approx(failed + 0.1) and len(tallies) <= 12
    assert all(tally.packets < 5000 for tally in tallies if not tally.confirmed)


def test_the_search_stays_within_what_a_file_can_say(tmp_path, capsys):
    plan = asked(tmp_path, FITTED.replace("1 dB", "0.25 dB"))
    assert [t.trial.margin for t in counted(plan, lambda t: [0, 0])] == [0, 0.15, 0.25]
    plan = asked(tmp_path, FITTED, OUT=tmp_path / "floor")
    assert "Nothing is confirmed" in published(plan, lambda t: [0.5, 0.1], capsys)
    assert max(measured.read(plan.out).margins) == 13.7
    assert not (plan.out / "confirmed.yaml").exists()


def test_margins_win_over_the_search(tmp_path, capsys):
    published(plan := asked(tmp_path, FITTED, MARGINS="0.5 2 3"), code(1), capsys)
    assert measured.read(plan.out).margins.tolist() == [0.5, 2, 3]
    assert read_parameters(plan.out / "confirmed.yaml") == {**plan.given, "coding_loss": "2 dB"}
    assert not (plan.out / "fitted.yaml").exists()


def test_more_packets_confirm_a_lower_margin_in_fading_as_it_says(tmp_path, capsys):
    text = FITTED + "rician_factor: Rayleigh\nantennas: 2"
    said = published(plan := asked(tmp_path, text), code(1), capsys)
    [more] = re.findall(r"may confirm a lower margin: .*PACKETS=(\d+)", said)
    first = sweep(read_parameters(plan.out / "confirmed.yaml"))[0][0].coding_loss
    published(asked(tmp_path, text, PACKETS=more), code(1), capsys)
    assert 1 < sweep(read_parameters(plan.out / "confirmed.yaml"))[0][0].coding_loss < first - 0.5


def test_with_too_few_packets_it_does_not_climb(tmp_path, capsys):
    said = published(plan := asked(tmp_path, FITTED, PACKETS=100), code(1), capsys)
    assert len(rows(plan.out / "ldpc.csv")) == 1 and last_command(said)[1]["PACKETS"] == "20000"


def test_make_design_shows_what_was_confirmed_and_its_battery_adds_up(tmp_path, capsys):
    draws = "circuit_power: 0.2 mW\nidle_power: 0.05 mW\namplifier_efficiency: 50 %\n"
    plan = asked(tmp_path, f"{FITTED}{BUDGET}{draws}max_power: 0.3 dBm\nfixed_delay: 20")
    said = published(plan, code(1.4), capsys)
    path, found = plan.out / "confirmed.yaml", measured.read(plan.out)
    assert last_command(said) == ("design", {"PARAMS": str(path), "OUT": str(plan.out)})
    [(link, problem)] = sweep(read_parameters(path))
    row = found.margins.tolist().index(link.coding_loss)
    assert found.schedules[row] == (s := harq.solve(problem)) != plan.schedule
    assert repr(s) in said and repr(plan.schedule) not in said
    assert found.limits[2, row] <= problem.outage < found.limits[2, row - 1]

    noise = 1.380649e-23 * 290 * 400e3 * 10**11.5  # watts at the sender, for an SNR of 1
    watts = np.multiply(s.powers, noise * 10 ** (link.coding_loss / 10))
    assert max(watts) == pytest.approx(1e-3 * 10**0.03)
    joules = (np.multiply(s.blocklengths, watts / 0.5 + 0.2e-3) + 20 * 0.05e-3) / 400e3
    mean = joules @ [1, found.failures[row, 0] / found.packets[row]]
    assert found.energies[row] * noise / 400e3 / 0.5 == pytest.approx(mean)
    assert f"{mean * 1e6:.4g} µJ from the battery" in said


def test_a_cap_that_leaves_no_schedule_ends_the_climb(tmp_path, capsys):
    text = f"{FITTED}{BUDGET}max_power: -1.5 dBm"
    said = published(asked(tmp_path, text), code(4), capsys)
    assert re.search("dB leaves no schedule.*max_power", said) and "Nothing is confirmed" in said
    with pytest.raises(ValueError, match="MARGINS holds 9 dB.*max_power"):
        asked(tmp_path, text, MARGINS="1 9")


@pytest.mark.parametrize(("stem", "text"), [("fitted", LINK), ("confirmed", FITTED)])
def test_a_run_never_replaces_its_own_params(tmp_path, capsys, stem, text):
    (out := tmp_path / "out").mkdir()
    (own := out / f"{stem}.yaml").write_text(text)
    (tmp_path / "alias.yaml").symlink_to(own)
    said = published(asked(tmp_path, PARAMS=tmp_path / "alias.yaml"), code(1.3), capsys)
    assert own.read_text() == text
    assert harq.read_problems(path := last_command(said)[1]["PARAMS"])
    assert os.path.basename(path) == f"{stem}-again.yaml"
    with pytest.raises(ValueError, match="would be replaced"):
        asked(tmp_path, PARAMS=own.replace(out / "ldpc.csv"))


@pytest.mark.parametrize("line", ["modulation: 16-QAM", "modulation: BPSK", "crc_bits: 24"])
def test_what_the_chain_cannot_send_is_refused_by_name(tmp_path, line):
    with pytest.raises(ValueError, match=f"^{line.split(':')[0]}="):
        asked(tmp_path, LINK + line)


def test_every_field_of_the_radio_is_a_column_and_is_read_back(tmp_path):
    plan = asked(tmp_path, FITTED + "code_spread: 1.5\nfinal_delay: 3\nfixed_delay: 9", MARGINS=1)
    results.write_table(tmp_path / "ldpc.csv", counted(plan, code(1)))
    columns = list(rows(tmp_path / "ldpc.csv")[0])
    new = ["versions", "modulation", "crc_bits", "code_spread", "idle_power", "final_delay"]
    assert columns[columns.index("undetected") + 1 :][: len(new)] == new
    assert measured.read(tmp_path).schedule == plan.schedule


def test_hopping_has_a_column_batches_and_a_fit_of_its_own(tmp_path, capsys):
    plan = asked(tmp_path, LINK + "rician_factor: Rayleigh\nhopping: true")
    published(plan, code(1.2), capsys)
    assert list(rows(plan.out / "ldpc.csv")[0])[-3:] == ["hopping", "pilots", "max_power_rise"]
    assert measured.read(plan.out).schedule == (s := plan.schedule)
    [(link, problem)] = sweep(read_parameters(plan.out / "fitted.yaml"))
    assert problem.radio.hopping and link.coding_loss == pytest.approx(1.2, abs=0.05)

    one_gain = replace(s.problem, radio=harq.Radio(rician_factor=0))
    other = replace(plan.trial(0), schedule=harq.evaluate(one_gain, s.blocklengths, s.powers))
    assert Tally(plan.trial(0), plan.out).packets > 0 == Tally(other, plan.out).packets


def test_batches_with_pilots_are_never_taken_for_those_without(tmp_path):
    trial = asked(tmp_path).trial(1.0)

    def fingerprint(**radio):
        problem = replace(trial.schedule.problem, radio=harq.Radio(**radio))
        return replace(trial, schedule=replace(trial.schedule, problem=problem)).fingerprint

    assert fingerprint() == fingerprint(max_power_rise=100) == trial.fingerprint
    assert len({fingerprint(pilots=k) for k in (0, 12, 24)}) == 3


def test_a_link_with_pilots_is_fitted_and_confirmed(tmp_path, capsys):
    def errors(trial):
        """A code that is just 1.2 dB worse than the model of QPSK with these pilots."""
        s, radio = trial.schedule, harq.Radio(pilots=24, modulation="qpsk", crc_bits=16)
        powers = np.multiply(s.powers, 10 ** ((trial.margin - 1.2) / 10))
        return harq.evaluate(replace(s.problem, radio=radio), s.blocklengths, powers).errors

    published(asked(tmp_path, LINK + "pilots: 24\nmax_power_rise: 3 dB\n"), errors, capsys)
    fitted = tmp_path / "out" / "fitted.yaml"
    assert harq.design(fitted).coding_loss == pytest.approx(1.2, abs=0.05)
    published(asked(tmp_path, PARAMS=fitted), errors, capsys)
    confirmed = harq.design(tmp_path / "out" / "confirmed.yaml")
    assert 1.2 <= confirmed.coding_loss < 1.6
    sent = measured.read(tmp_path / "out").schedule.problem.radio
    assert sent.pilots == 24 and sent.max_power_rise == pytest.approx(10**0.3)
