"""The real data and reference values, which live beside the checkout and may be absent."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("PTAGP_SHARED", Path(__file__).resolve().parents[2] / "shared"))
CASES = SHARED / "cases"
DATA = SHARED / "data"

needs_shared = pytest.mark.skipif(not CASES.is_dir(), reason=f"no reference data in {SHARED}")
