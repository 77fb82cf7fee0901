"""Links from data sheets, through the designer's words, sliders, pictures and tables."""

import math
import re
from dataclasses import replace

import nbformat
import pytest

import harq
from harq.cli.figures import declared
from harq.cli.running import NOTEBOOKS, execute
from harq.designer import design, pictures, readback, report, tables
from harq.designer.controls import advice, controls
from harq.designer.panel import Panel
from harq.notebook import plots, read_sweep
from harq.parameters import KEYS, read_parameters, sweep
from harq.parameters.link import Link
from tests.cli.test_figures_and_design import ROOT, rows, run

NOTEBOOK = NOTEBOOKS / "08_your_link.ipynb"
EXAMPLE = ROOT / "examples" / "5g.yaml"
PLAIN = {"bits": 256, "latency": 400, "outage": 1e-5}
BUDGET = {"symbol_rate": "400 kHz", "path_loss": "110 dB", "noise_figure": "5 dB"}
EVERY_KEY = read_parameters(EXAMPLE) | {
    "rounds": 2,
    "code_spread": 1.5,
    "circuit_power": "10 mW",
    "idle_power": "1 mW",
    "amplifier_efficiency": "50 %",
    "final_delay": "3 symbols",
}


def designed(given):
    cases = sweep(given)
    link, schedule = design.first_feasible(cases)
    return schedule, link, design.allowed_rounds(cases)


def said(**given):
    schedule, link, rounds = designed(given)
    return " ".join([report.headline(schedule, link, rounds), *report.trust(schedule, link)])


@pytest.mark.parametrize(
    ("given", "present", "absent"),
    [
        ({"rounds": [1, 2, 3]}, "is 3, of those tried.*stopped at 3", "rounds set to"),
        ({"rounds": 2, "hopping": True, "rician_factor": 0}, "one antenna.*over 10 dB", "nothing"),
        ({"rounds": 2, "hopping": True, "rician_factor": 0, "antennas": 2}, "NACK", "over 10 dB"),
        ({"rounds": 1, "modulation": "16-QAM"}, "only QPSK with a 16-bit CRC", "harq ldpc"),
        ({"rounds": 1, "crc_bits": 24}, "only QPSK with a 16-bit CRC", "harq ldpc"),
        ({"rounds": 1, "bits": 4000, "latency": 8000}, "up to 3,824 bits", "harq ldpc"),
        ({"rounds": 1, "crc_bits": 16}, "harq ldpc to measure", "only QPSK"),
        ({"rounds": 2, "coding_loss": 2} | BUDGET, "the model's, and tends to be high", "ideal."),
        ({"fixed_delay": 20}, "The best number of rounds is 4. To", "search"),
        ({"fixed_delay": 20, "rounds": [1, 4, 8]}, "left out 3 and 5", "stopped"),
        ({"rounds": [1, 2], "min_blocklength": 150}, "rounds is 2. To", "search"),
        (
            {"fixed_delay": 80, "rounds": 4},
            "does not pay.*set rounds: 1.*You set.* to 4",
            "best num",
        ),
        ({"rounds": 1, "coding_loss": 2}, "no figure here includes.*1.58 times", "joules include"),
        (
            {"rounds": 1, "coding_loss": 2, "path_loss": 90},
            "The joules include",
            "dBm and joules i",
        ),
        ({"rounds": 1, "coding_loss": 2} | BUDGET, "The dBm and joules include", "no figure"),
        ({"rounds": 1, "noise_figure": 5}, "noise_figure changes nothing", "joules"),
        ({"rounds": 2, "hopping": True}, "no fading, hopping changes nothing", "gain of its own"),
        (
            {"rounds": [7, 8], "hopping": True, "rician_factor": 0},
            "8, the most that hopping takes.* % less than with blind hops",
            "list more",
        ),
        ({"rounds": 1, "code_spread": 2}, "apart from its code_spread of 2", "Caution"),
        ({"rounds": 2, "missed_ack": "100 %"}, "blind repetition", "misread"),
        ({"rounds": 1} | BUDGET | {"path_loss": 159}, "sends 34.8. W.*max_power", "SNR reaches"),
        ({"rounds": 1, "max_power": "50 W"} | BUDGET | {"path_loss": 159}, "45.4 dBm", "Caution"),
        (
            {"rounds": 1, "latency": 140, "modulation": "QPSK"},
            "close to the 2 that QPSK",
            "carries only",
        ),
        ({"rounds": 1, "latency": 140, "modulation": "16QAM"}, "is short", "must carry"),
        ({"rounds": 1, "latency": 140}, "QPSK carries only 2. Set modulation", "close to"),
        ({"rounds": 2, "block_step": 100, "fixed_delay": 50.004}, "only 0.008 of", "must carry"),
        ({"rounds": 2, "block_step": 100, "fixed_delay": 50}, "ideal radio", "one more block"),
    ],
)
def test_what_the_answer_says(given, present, absent):
    text = said(**PLAIN | given)
    assert re.search(present, text) and absent not in text, text


def test_the_answer_names_the_fewest_rounds_that_are_nearly_as_good():
    energies = {m: harq.solve(harq.Problem(**PLAIN, rounds=m)).energy for m in range(1, 9)}
    fewest = min(m for m, energy in energies.items() if energy <= 1.01 * energies[8])
    more, text = 100 * (energies[fewest] / energies[8] - 1), said(**PLAIN)
    assert fewest < 8 and f"set to {fewest}, it would take only {more:.2f} % more" in text
    assert "is 8, of those tried" in text and "list more" not in text


def test_in_a_frame_a_caution_calls_no_channel_use_a_symbol():
    short = {"latency": "11 symbols", "max_power": "40 dBm"}
    text = said(**read_parameters(EXAMPLE) | {"pilots": 0} | short)
    assert "sends 2 OFDM symbols" in text and "short (192 channel uses)" in text


def test_a_radio_that_sleeps_through_its_wait():
    given = PLAIN | BUDGET | {"latency": "1.001 s", "fixed_delay": "1 s", "rounds": 1}
    given |= {"circuit_power": "200 mW", "amplifier_efficiency": 1}
    assert "100 % of the energy in the waits" in said(**given)
    assert "in the waits" not in said(**given, idle_power="5 uW")
    (awake, link, _), (asleep, *_) = designed(given), designed(given | {"idle_power": "5 uW"})
    saved = (awake.energy - asleep.energy) * link.battery_joules
    assert saved == pytest.approx(0.2 - 5e-6, rel=1e-6)


def test_a_deadline_on_delivery_makes_room_for_a_satellites_second_round():
    given = {"bits": "32 bytes", "latency": "50 ms", "outage": 1e-3, "symbol_rate": "180 kHz"}
    given |= {"path_loss": 129.1, "noise_figure": 4.3, "rician_factor": "10 dB"}
    given |= {"max_power": "23 dBm", "fixed_delay": "25.77 ms", "rounds": [1, 2, 3]}
    for extra, rounds, microjoules in ({}, 1, 144.5), ({"final_delay": "12.885 ms"}, 2, 45.5):
        schedule, link, _ = designed(given | extra)
        assert schedule.problem.rounds == rounds
        assert 1e6 * link.joules * schedule.energy == pytest.approx(microjoules, abs=0.05)


def test_the_schedules_heading_names_the_two_energies_of_the_summary():
    schedule, link, _ = designed(EVERY_KEY)
    radiated, drawn = (row[2] for row in report.summary(schedule, link).rows[1:3])
    table = report.rounds_table(schedule, link)
    assert f"{radiated} radiated and {drawn} from the battery" in table.title
    assert [96 * int(row[2]) for row in table.rows[1:]] == list(schedule.blocklengths)


def test_the_read_back_of_a_frame_and_a_code():
    link = designed(EVERY_KEY)[1]
    found = {key: cells for key, _, *cells in readback.table(EVERY_KEY, link).rows[1:]}
    assert found.keys() == EVERY_KEY.keys()
    assert found["fixed_delay"] == ["321.4 µs = 9 OFDM symbols", "864 channel uses"]
    assert found["final_delay"][1] == "288 channel uses" and found["idle_power"][0] == "1 mW"
    assert found["resource_blocks"] == ["2.88 MHz", "1 OFDM symbol = 96 channel uses"]
    assert found["subcarrier_spacing"][0].endswith("= 500 µs")
    assert found["modulation"] == ["QPSK", "qpsk"] and found["crc_bits"] == ["2 bytes", "16 bits"]


def test_the_sliders_keep_what_they_do_not_move():
    schedule, link, rounds = designed(EVERY_KEY)
    panel = Panel(link, schedule.problem, rounds)
    assert panel.schedule == schedule
    panel.sliders["final_delay"].label = "1 OFDM symbol"
    assert panel.schedule.problem.radio == replace(schedule.problem.radio, final_delay=96)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"latency": 100, "modulation": "QPSK"}, "in QPSK, at any power.*modulation to 16-QAM"),
        ({"final_delay": 400, "fixed_delay": 10}, r"last wait of 400 .*\(final_delay\) to 200"),
    ],
)
def test_the_advice_knows_the_code_and_the_last_wait(given, expected):
    [problem] = harq.problems(**PLAIN | given, rounds=1)
    assert re.search(expected, advice(problem, controls(Link(), problem), [1, 2]))


def test_the_timeline_draws_each_power_as_a_level_in_ofdm_symbols():
    schedule, link, _ = designed(EVERY_KEY)
    with plots.fixed_style():
        pictures.timeline(ax := plots.fixed_axes(), schedule, link)
    first, second = (n / 96 for n in schedule.blocklengths)
    levels = [30 + 10 * math.log10(power * link.watts) for power in schedule.powers]
    drawn = [x for line in ax.lines[:2] for x in (*line.get_xdata(), line.get_ydata()[0])]
    assert drawn == pytest.approx([0, first, levels[0], first + 9, first + 9 + second, levels[1]])
    heights = [patch.get_window_extent().height for patch in ax.patches]
    assert heights == pytest.approx([ax.bbox.height] * 2)  # no bar stands on an arbitrary base


def test_the_notebook_has_every_key_as_an_override():
    presets = declared(NOTEBOOK)
    assert presets.pop("out") == "" and "bits: 32 bytes" in presets.pop("values")
    assert presets == dict.fromkeys(KEYS)


def test_in_a_saved_notebook_a_frame_replaces_the_preset_rate():
    given = PLAIN | {"symbol_rate": "400 kHz", "subcarrier_spacing": 30, "resource_blocks": 8}
    with pytest.warns(UserWarning, match="symbol_rate: 400 kHz is set aside"):
        [(link, problem), *_] = read_sweep(**given | {"latency": "1 ms"})
    assert link.symbol_rate == 2.688e6 and problem.radio.block_step == 96


def outcome(monkeypatch, values=None, **overrides):
    """Run the page's cells here, as papermill would, and give the last thing that it shows."""
    shown, names = [], {}
    monkeypatch.setattr("IPython.display.display", lambda page, **_: shown.append(page))
    monkeypatch.setattr("harq.designer.panel.display", lambda *_, **__: None)
    for cell in nbformat.read(NOTEBOOK, 4).cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
        if "parameters" in cell.metadata.get("tags", []):
            names |= overrides | ({"values": values} if values is not None else {})
    return shown[-1]["text/plain"]


TEXT = "bits: 32 bytes\nlatency: 400\nreliability: 99.9 %\nrounds: 1\n"


@pytest.mark.parametrize(
    ("lines", "overrides", "meant"),
    [
        ("antennas: 4", {}, {"antennas": 4}),
        ("# antennas: 4", {}, {}),
        ("antennas: 4", {"antennas": 2, "outage": 1e-5}, {"antennas": 2, "outage": 1e-5}),
    ],
)
def test_the_page_ends_on_the_headline_for_its_text(lines, overrides, meant, monkeypatch):
    expected = harq.design(**PLAIN | {"outage": 1e-3, "rounds": 1} | meant).headline
    assert outcome(monkeypatch, TEXT + lines, **overrides) == expected


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("antennas = 4", "line 5.* write 'antennas: 4'"),
        ("antenas: 4", "did you mean antennas"),
        ("outage: 1e-5", "both outage and reliability"),
    ],
)
def test_a_slip_in_the_text_gets_the_files_message(lines, message, monkeypatch):
    with pytest.raises(ValueError, match=message):
        outcome(monkeypatch, TEXT + lines)


def test_a_sweep_is_ranked_by_each_combinations_best_rounds():
    given = (
        PLAIN | BUDGET | {"rounds": [1, 2], "fixed_delay": [400, 150, 0], "path_loss": [110, 90]}
    )
    found = harq.solve_many(harq.problems(**given))
    table = tables.sweep_table(given, sweep(given), found)
    assert table.title.startswith("4 of the sweep's 6") and len(table.rows) == 7
    for loss, wait, rounds, energy in table.rows[1:5]:
        alone = harq.design(**given | {"fixed_delay": wait, "path_loss": loss})
        assert (int(rounds), energy) == (
            alone.schedule.problem.rounds,
            report.with_prefix(alone.joules, "J"),
        )
    assert [row[:2] for row in table.rows[1:4]] == [("90", "0"), ("90", "150"), ("110", "0")]
    many = PLAIN | {"rounds": 1, "bits": list(range(130, 100, -1))}
    table = tables.sweep_table(many, sweep(many), harq.solve_many(harq.problems(**many)))
    assert [row[0] for row in table.rows[1:]] == list(map(str, range(101, 121)))


@pytest.mark.slow
def test_the_page_says_that_a_frame_replaces_the_preset_rate(tmp_path):
    given = {"subcarrier_spacing": 30, "resource_blocks": 8, "symbol_rate": "400kHz", "rounds": 1}
    assert "Warning. symbol_rate: 400kHz is set aside" in str(execute(NOTEBOOK, given, tmp_path))


def test_the_new_columns_come_last(tmp_path):
    schedule, link, _ = designed(EVERY_KEY)
    report.write_tables(str(tmp_path), [(link, schedule.problem)], [schedule])
    [plain], [budget] = (rows(tmp_path / f"{name}.csv") for name in ("schedules", "link_budget"))
    assert list(plain)[-9:] == [
        "radiated_energy", "modulation", "crc_bits", "code_spread", "idle_power", "final_delay",
        "hopping", "pilots", "max_power_rise",
    ]  # fmt: skip
    assert (plain["modulation"], plain["final_delay"]) == ("qpsk", "288")
    lengths = " ".join(str(n // 96) for n in schedule.blocklengths)
    assert (budget["status"], budget["rounds"], budget["antennas"]) == ("ok", "2", "4")
    read_alone = [float(budget[key]) for key in ("latency_s", "max_power_dbm", "circuit_power_w")]
    assert read_alone == pytest.approx([1e-3, 23, 0.01])
    assert list(budget.items())[10:13] == [
        ("subcarrier_spacing_hz", "30000"), ("resource_blocks", "8"), ("ofdm_symbols", lengths),
    ]  # fmt: skip
    (n1, n2), resent = schedule.blocklengths, schedule.errors[0]
    circuits = (0.01 * (n1 + resent * n2) + 0.001 * (864 + resent * 288)) / 2.688e6
    expected = float(budget["energy_j"]) / 0.5 + circuits
    assert float(budget["battery_energy_j"]) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow
def test_the_5g_example_through_make_design(tmp_path):
    result = run("design", tmp_path / "out", EXAMPLE.read_text(encoding="utf-8"))
    assert result.returncode == 0 and not result.stderr, result.stderr
    schedule, link, rounds = designed(read_parameters(EXAMPLE))
    assert report.headline(schedule, link, rounds) in result.stdout
    assert "OFDM symbols." in result.stdout and "Warning" not in result.stdout
