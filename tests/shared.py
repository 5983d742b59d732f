"""The papers' data, the reference answers and the real feeds, which live beside the project."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared, with the reference answers and real data, is absent"
)
