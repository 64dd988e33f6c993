"""Inputs of the C code, as configs."""

import json
from pathlib import Path

from jaxmpcd._io.config.validation import validate
from jaxmpcd._io.niamh.input import translate


def config_of(content):
    text = content if isinstance(content, str) else json.dumps({"domain": [10, 10]} | content)
    return validate(translate(Path("input.json"), text))
