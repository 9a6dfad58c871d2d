from pathlib import Path

import jsonschema
import pytest
import yaml

from flowgraph.catalogue.reference import reference_page
from flowgraph.catalogue.schema import config_schema
from flowgraph.config import Config

ROOT = Path(__file__).parents[3]
SHIPPED = sorted(ROOT.glob("configs/**/*.yaml"))


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft7Validator(config_schema())


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "blocks.md").read_text(encoding="utf-8")
    assert page == reference_page(), "run: python -m flowgraph.catalogue docs/blocks.md"


def test_the_schema_is_a_valid_schema(validator):
    validator.check_schema(validator.schema)


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_shipped_config_matches_the_schema(validator, path):
    validator.validate(yaml.safe_load(path.read_bytes()))


@pytest.mark.parametrize(
    ("source", "is_sound"),
    [
        ("{type: tone, frequency: 10 kHz, duration: 5 ms, phase: null}", True),
        ("{type: tone, frequency: $f, amplitude: $(2 * f), process: far}", True),
        ("{type: tone, frequency: 1e3, samples: 1k, dtype: complex64}", True),
        ("{type: tone, with: $settings}", True),
        ("$whole", True),
        ("{type: tone}", False),
        ("{type: tonne, frequency: 1}", False),
        ("{frequency: 1}", False),
        ("{type: tone, frequency: 1, amplitud: 1}", False),
        ("{type: tone, frequency: 10 ms}", False),
        ("{type: tone, frequency: high}", False),
        ("{type: tone, frequency: 1, duration: -1}", False),
        ("{type: tone, frequency: 1, samples: 1.5}", False),
        ("{type: tone, frequency: 1, dtype: int8}", False),
    ],
)
def test_the_schema_and_the_loader_agree(validator, source, is_sound):
    data = yaml.safe_load(f"""
        sample_rate: 48k
        vars: {{f: 1, settings: {{frequency: 1}}, whole: {{type: noise}}}}
        blocks: {{source: {source}, end: {{type: null_sink}}}}
        connections: [source -> end]
    """)
    assert validator.is_valid(data) == is_sound
    if is_sound:
        Config.from_data(data).graph()
    else:
        with pytest.raises(ValueError, match="block 'source'"):
            Config.from_data(data).graph()
