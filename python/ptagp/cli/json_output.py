"""Results for other programs to read."""

import json
from collections.abc import Mapping
from typing import Any

import msgspec

_FORMAT_VERSION = 1


def print_json(results: Mapping[str, Any]) -> None:
    """Print results as strict JSON: arrays become lists, and numbers that are not finite become null."""
    versioned = {**results, "format_version": _FORMAT_VERSION}
    plain = msgspec.json.decode(msgspec.json.encode(versioned, enc_hook=lambda array: array.tolist()))
    print(json.dumps(plain), flush=True)  # in ASCII, whatever the terminal's encoding
