import wave

import pytest

from flowgraph import load
from tests.flowgraph.config.configs import PROBED, mistake, mistakes, probed, write


def test_every_mistake_comes_in_one_pass_in_reading_order():
    found = mistakes("""\
        sample_rate: 48k
        sede: 1
        blocks:
          a: {type: tonne, frequency: 1k}
          b:
            type: gain
            factr: 2
          c: {type: own.py:Probe, level: $missing, count: many}
          d: {type: snr_meter}
          e: {type: tone, frequency: 30k}
        connections:
          - a -> b -> c
          - e -> d.referense
    """)
    expected = [
        ("test.yaml:2: unknown section 'sede'", "'seed'"),
        ("test.yaml:4: block 'a': unknown block type", "'tone'"),
        ("test.yaml:7: block 'b': unknown parameter", "'factor'"),
        ("test.yaml:8: block 'c': there is no variable", "vars"),
        ("test.yaml:8: block 'c': count must be a whole number", "'many'"),
        ("test.yaml:10: block 'e':", "Hz"),
        ("test.yaml:13: block 'd': has no input", "'reference'"),
    ]
    assert len(found) == len(expected), found
    for message, (start, fix) in zip(found, expected, strict=True):
        assert message.startswith(start)
        assert fix in message


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ("method: batin", "not 'batin'. Did you mean 'battin'?"),
        ("count: 1.5", "count must be a whole number, not 1.5"),
        ("taps: [1, x]", "taps[1] must be a number, not 'x'"),
        ("taps: {a: 1}", "taps must be a list or a number, not a mapping"),
        ("model: 3", "model must be a mapping, not 3"),
        ("model: {}", "needs the parameter 'model.bandwidth': half-power width"),
        ("model: {bandwith: 1}", "unknown parameter 'model.bandwith'. Did you mean 'bandwidth'?"),
        ("model: {bandwidth: 3 s}", "model.bandwidth: expected Hz"),
        ("level:3", "Put a space after the colon"),
        ("level: 1,5", "a comma ends the value"),
        ("process: [a]", "`process` must be a name"),
    ],
)
def test_a_wrong_parameter_is_one_mistake_in_plain_words(parameters, expected):
    message = mistake(PROBED % ("", parameters))
    assert message.startswith("test.yaml:5: block 'probe': ")
    assert expected in message


def test_plain_number_fields_of_a_users_block_take_units():
    got = probed("level: 10 kHz, count: 2k, taps: [1m, 2], model: {bandwidth: 1, order: 1k}")
    assert (got["level"], got["count"], got["taps"]) == (10_000, 2000, [0.001, 2])
    assert got["model"]["order"] == 1000


def test_a_bad_sample_rate_is_not_blamed_on_the_sources_too():
    assert mistake((PROBED % ("", "")).replace("48k", "fast")).startswith(
        "test.yaml:1: sample_rate"
    )


def test_streams_of_two_rates_name_both_and_the_resampler():
    with wave.open("cd.wav", "wb") as file:
        file.setparams((1, 2, 44_100, 0, "NONE", ""))
        file.writeframes(bytes(200))
    message = mistake("""\
        sample_rate: 48000
        blocks:
          disc: {type: file_source, path: cd.wav}
          hum: {type: tone, frequency: 50}
          sum: {type: add}
          end: {type: null_sink}
        connections: [disc -> sum -> end, hum -> sum]
    """)
    assert message.startswith("test.yaml:5: block 'sum'")
    assert all(part in message for part in ("44100", "48000", "resample"))


MODULATED = """\
    sample_rate: 48k
    blocks:
      message: {type: gauss_markov, bandwidth: 300, order: 2, duration: 1}
      tx: {type: pm_modulator, carrier: %s, index: 3}
      end: {type: null_sink}
    connections: [message -> tx -> end]
"""


def test_a_carrier_past_half_the_sample_rate_is_an_error():
    message = mistake(MODULATED % "30 kHz")
    assert message.startswith("test.yaml:4: block 'tx'")
    assert "half the sample rate" in message


RECEIVED = """\
    sample_rate: 48k
    blocks:
      air: {type: noise, duration: 1}
      rx: {type: dsb_receiver, carrier: %s, message: {bandwidth: 300, order: 1}}
      end: {type: null_sink}
    connections: [air -> rx -> end]
"""


def test_sidebands_past_half_the_sample_rate_are_an_error_and_skirts_a_warning():
    assert "half the sample rate" in mistake(RECEIVED % "23.8 kHz")
    (warning,) = load(write(RECEIVED % "23 kHz")).check()
    assert warning.startswith("test.yaml:4: block 'rx'")
    assert load(write(RECEIVED % "12 kHz")).check() == []


def test_a_process_has_an_address_alone_or_in_a_mapping():
    text = "processes: {far: %s}\n" + PROBED % ("", "process: far")
    for entry in ("tcp://127.0.0.1:5600", "{address: tcp://127.0.0.1:5600}"):
        assert load(write(text % entry)).processes["far"].address == "tcp://127.0.0.1:5600"
    assert mistake(text % "nowhere").startswith("test.yaml:1: processes.far: expected tcp://")
    unused = (text % "tcp://127.0.0.1:5600").replace("process: far", "")
    assert mistake(unused).startswith("test.yaml:1: `processes` lists 'far', where no block runs")
    assert "Did you mean 'address'?" in mistake(text % "{adress: tcp://127.0.0.1:5600}")


@pytest.mark.parametrize(
    ("parameter", "name"),
    [
        ("level: true", "level"),
        ("count: false", "count"),
        ("taps: [1, true]", "taps[1]"),
        ("model: {bandwidth: 1, order: true}", "model.order"),
    ],
)
def test_a_plain_number_field_refuses_true_and_false(parameter, name):
    found = mistake(PROBED % ("", f"flag: true, {parameter}"))
    assert f"test.yaml:5: block 'probe': {name}: expected a number, not " in found
