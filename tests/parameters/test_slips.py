"""What is plain is read in silence. What is doubtful gets a warning, and what is wrong an error."""

import datetime
import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

import harq
from harq.cli.running import NOTEBOOKS, execute
from harq.parameters import sweep
from harq.parameters.keys import KEYS, TABLE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RATE = "\nsymbol_rate: 400 kHz"
LINK = f"{RATE}\npath_loss: 110 dB\nnoise_figure: 5 dB"
USUAL = {"bits": 256, "latency": 400, "rounds": 2, "outage": 1e-5}


@pytest.mark.parametrize(
    ("lines", "field", "expected"),
    [
        ("reliability: 1-1e-5", "outage", [1e-5]),
        ("reliability: 1−10⁻⁵", "outage", [1e-5]),
        ("reliability: >99.999%", "outage", [1e-5]),
        ("reliability: ≥ 99.999 %", "outage", [1e-5]),
        ("reliability: 99.999", "outage", [1e-5]),
        ("reliability: [99.9, 99.99 %]", "outage", [1e-3, 1e-4]),
        ("outage: <1e-5", "outage", [1e-5]),
        ("outage: 1⋅10⁻⁵", "outage", [1e-5]),
        ("outage: 10 ppm", "outage", [1e-5]),
        ("outage: 1 in 100000", "outage", [1e-5]),
        ("latency: 1 ms\nsymbol_rate: 15.36 Msps", "latency", [15360]),
        ("latency: <= 1 ms\nsymbol_rate: 400k", "latency", [400]),
        ("latency: 400 channel use", "latency", [400]),
        ("latency: [1 000, 2 000]", "latency", [1000, 2000]),
        ("latency: [500, 1 500]", "latency", [500, 1500]),
        ("bits: 1 kByte", "bits", [8000]),
        ("bits: 1 Kibit", "bits", [1024]),
        ("bits: 1.5 kbit", "bits", [1500]),
        ("bits: [128,256]", "bits", [128, 256]),
        ("fixed_delay: 110,5", "fixed_delay", [110.5]),
        ("fixed_delay: 0,25", "fixed_delay", [0.25]),
        ("fixed_delay: 10,05", "fixed_delay", [10.05]),
        ("reliability: 99,99 %", "outage", [1e-4]),
        (f"latency: 1,5 ms{RATE}", "latency", [600]),
        ("max_power: 10 dB", "max_power", [10]),
        (f"max_power: [10 dB SNR, 23 linear]{LINK}", "max_power", [10, 23]),
        ("bits:256", "bits", [256]),
        ("fixed_delay:20", "fixed_delay", [20]),
        (f"fixed_delay: [0, 50 us]{RATE}", "fixed_delay", [0, 20]),
    ],
)
def test_what_is_plain_is_read_in_silence(read, lines, field, expected):
    assert [getattr(problem, field) for problem in read(lines)] == expected


def test_a_unit_in_words(read):
    assert read(f"max_power: 0.2 watts{LINK}") == read(f"max_power: 200 mW{LINK}")


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.parent.glob("examples/*.yaml")), ids=str)
def test_the_examples_get_no_warning(path):
    assert harq.read_problems(path)


@pytest.mark.parametrize(
    ("given", "changed"),
    [
        ({"outage": Decimal("1e-5")}, {}),
        ({"bits": np.array(256), "outage": np.array(1e-5)}, {}),
        ({"latency": 300.00000000000006}, {"latency": 300}),
        ({"latency": np.timedelta64(1_000_000, "ns"), "symbol_rate": 4e5}, {}),
        ({"latency": np.array([1_000_000], "m8[ns]"), "symbol_rate": 4e5}, {}),
        ({"latency": datetime.timedelta(milliseconds=1), "symbol_rate": 4e5}, {}),
    ],
)
def test_values_from_python(given, changed):
    expected = harq.Problem(**USUAL | changed)
    assert harq.problems(**USUAL | given) == [expected]
    if "symbol_rate" not in given:
        assert harq.Problem(**USUAL | given) == expected


def test_a_time_is_never_taken_for_a_count():
    with pytest.raises(TypeError, match="latency"):
        harq.Problem(**USUAL | {"latency": np.timedelta64(1_000_000, "ns")})
    with pytest.raises(ValueError, match="bits"):
        harq.problems(**USUAL | {"bits": np.timedelta64(256, "ns")})


@pytest.mark.parametrize(
    ("lines", "kept", "message"),
    [
        ("latency: [200 400]", [200400], r"200400 channel uses.*\[200, 400\]"),
        ("bits: [128 256]", [128256], r"128256 bits.*\[128, 256\]"),
        ("latency: [180 360]", [180360], r"\[180, 360\]"),
        (f"latency: [250, 500, 1000 us]{RATE}", [250, 500, 400], "250 channel uses.*250 us"),
        ("bits: [32, 64, 128 bytes]", [32, 64, 1024], "32 bits.*32 bytes"),
        (f"max_power: [10, 20, 23 dBm]{LINK}", [10, 20], "linear SNR of 10.*10 dBm"),
        ("linear_delay: [1, 5 %]", [1, 0.05], "write 1 %"),
        ("fixed_delay: 50e-6", [50e-6], "channel uses.*seconds.*50 us"),
        ("bits: [1,504]", [1, 504], "two values.*1504"),
        ("fixed_delay: 15,25", [15.25], r"15.25 channel uses.*\[15, 25\]; for one, 15.25"),
        ("fixed_delay: 0,20", [0.2], r"\[0, 20\]"),
        ("fixed_delay: 2,4", [2.4], r"\[2, 4\]"),
        (f"fixed_delay: 25,75 us{RATE}", [10.3], r"\[25 us, 75 us\]; for one, 25.75 us"),
        ("bits: 1.000 bits", [1], "1000 bits"),
        ("bits: 1.500 bytes", [12], "12 bits.*1500 bytes"),
        ("bits: 1 Kib", [8192], "8192 bits.*Kibit"),
        ("outage: 10e-5", [1e-4], "write 1e-5"),
        (f"max_power: 10 dB{LINK}", [10], "an SNR of 10 dB.*10 dBm.*10 dB SNR"),
        (f"max_power: 23{LINK}", [23], "linear SNR of 23.*23 dBm.*23 linear"),
    ],
)
def test_a_doubtful_value_keeps_its_reading_and_warns(read, lines, kept, message):
    key = lines.partition(":")[0]
    with pytest.warns(UserWarning, match=f"^{key}: .*{message}") as caught:
        found = read(lines)
    assert [getattr(problem, key) for problem in found][: len(kept)] == kept
    assert sum(issubclass(warning.category, UserWarning) for warning in caught) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("path_loss: 1e-11", "path_loss: .*1e-11 dB.*linear gain.*110 dB"),
        ("path_loss: 100,110", r"path_loss: 100,110 is read as 100.11 dB.*\[100, 110\]"),
        ("path_loss: 95,105 dB", r"path_loss: .*95.105 dB.*\[95 dB, 105 dB\]"),
        ("symbol_rate: 312.500 Hz", "symbol_rate: .*312.5 Hz.*312500 Hz"),
        ("noise_figure: 95", "noise_figure: .*95 dB.*-4.85 dB for a system.*1.23 dB.*alone"),
    ],
)
def test_a_doubtful_link_warns(read, line, message):
    with pytest.warns(UserWarning, match=message):
        assert read(line) == [harq.Problem(**USUAL)]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("latency: 1 ms\nsymbol_rate: 23.04", "read as 23.04 Hz"),
        ("latency: [0.5, 1] ms", r"line 4, .*its own unit.*latency: \[0.5 ms, 1 ms\]"),
        ("rounds: 2,3", r"for two values, write \[2, 3\]"),
        ("max_delay: 400", r"did you mean latency\?"),
        ("max_blocklength: 400", r"did you mean latency\?"),
        ("max_error: 1e-5", r"did you mean outage\?"),
        ("path_loss_db: 110", "did you mean path_loss.*unit goes after"),
        ("reliability: <99.999 %", "reliability.*not that kind of limit"),
        ("max_power: -3", "max_power.*-3 dB"),
        ("path_loss: -110", "path_loss.*write 110 dB"),
        ("path_loss: -110 dB", "path_loss.*write 110 dB"),
        ("coding_loss: -2 dB", "coding_loss.*as in 2 dB"),
        ("antenna_gain: 3 dB", "antennas.*receive antennas.*gains go into path_loss"),
        ("tx_antennas: 2", "antennas.*receive antennas alone"),
        ("min_power: 0 dBm", "max_power.*a cap.*no floor"),
        ("max_retransmissions: 3", "mean rounds.*first transmission"),
        ("rounds: 0", "rounds.*first transmission"),
        ("target_bler: 10 %", "mean outage.*after the last round.*max_first_error"),
        ("spreading_factor: 7", "not a parameter here: no key means that"),
        ("sleep_power: 1 uW", "mean idle_power.*in a wait"),
        ("idle_power: 2 µA", "idle_power.*0.0066 mW"),
        ("noise_figure: 95 K", "noise_figure.*-4.85 dB for a system.*1.23 dB.*alone"),
        ("noise_figure: -174 dB", "noise_figure.*noise power"),
        ("circuit_power: 60 mA", "circuit_power.*multiply.*voltage.*3.3 V.*198 mW"),
        ("max_power: 120 mA", "max_power.*power radiated"),  # not what the supply gives
        ("code_rate: 0.5", "mean modulation.*code rate follows from the schedule"),
        ("symbol_rate: 250 kbit/s", "symbol_rate.*not bits"),
    ],
)
def test_a_message_points_at_the_cause(read, lines, message):
    with pytest.raises(ValueError, match=message):
        read(lines)


@pytest.mark.parametrize("key", KEYS)
def test_every_hint_and_refusal_says_what_its_key_means(key):
    for given in {f"{key}x": 1}, {key: "plenty"}:
        with pytest.raises(ValueError, match=re.escape(TABLE[key].meaning)):
            harq.problems(**{"bits": 8, "latency": 9} | _target(key) | given)


def _target(key):
    return {} if key == "reliability" else {"outage": 0.1}


def test_a_bare_missed_ack_of_1_says_how_to_write_both_readings():
    with pytest.warns(UserWarning, match="write 1 %; for blind repetition, 100 %"):
        [problem] = harq.problems(**USUAL, missed_ack=1)
    assert problem.radio.missed_ack == 1


def test_a_list_of_spacings_needs_its_unit_only_once():
    found = sweep(
        USUAL | {"latency": "1 ms", "subcarrier_spacing": "[15, 30 kHz]", "resource_blocks": 8}
    )
    assert [link.subcarrier_spacing for link, _ in found] == [15e3, 30e3]


def test_a_cold_receiver_has_a_noise_figure_below_0_db():
    [(link, _)] = sweep(USUAL | {"path_loss": "0 dB", "noise_figure": "-4.85 dB"})
    assert link.joules / 1.380649e-23 == pytest.approx(95, abs=0.1)


def test_a_file_in_another_notation(tmp_path):
    (path := tmp_path / "link.yaml").write_text("bits = 256\nlatency = 400\noutage = 1e-5\n")
    with pytest.raises(ValueError, match="line 1.*YAML.*'bits: 256'"):
        harq.read_problems(path)


def test_an_array_where_one_value_goes():
    with pytest.raises(TypeError, match="bits.*one value"):
        harq.asymptotic_energy(np.array([128, 256]), 2, 1e-5)


@pytest.mark.slow
def test_a_notebook_shows_the_doubt_and_what_was_read(tmp_path):
    given = {"bits": "[32, 64 bytes]", "max_power": 23, "rounds": 2}
    run = execute(NOTEBOOKS / "08_your_link.ipynb", given, tmp_path)
    outputs = [output for cell in run.cells for output in cell.get("outputs", [])]
    shown = "\n".join(output.data["text/plain"] for output in outputs)
    assert "Warning. bits: 32 is read as 32 bits" in shown
    # 10 log10(23) = 13.62 dB, over a noise of -173.975 + 56.021 + 5 dBm and a loss of 110 dB.
    assert "13.62 dB" in shown and "10.66 dBm" in shown


@pytest.mark.parametrize(
    "name", ["tdd_pattern", "k2", "mcs", "repetitions", "band", "shadowing", "delay_spread"]
)
def test_what_has_no_key_is_sent_to_a_row_that_answers_it(name):
    with pytest.raises(ValueError, match='no key means that; see "What has no key"'):
        harq.problems(bits=256, latency=400, outage=1e-5, **{name: 1})
    page = (Path(__file__).parents[2] / "docs" / "parameters.md").read_text(encoding="utf-8")
    assert f"`{name}`" in page.partition("## What has no key")[2].partition("## ")[0]
