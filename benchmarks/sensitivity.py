"""Which defaults of the first 72 hours move Bakırköy's answer most. It prints the table of docs/first_days.md.

python benchmarks/sensitivity.py DATA
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from quakecare import api
from quakecare.core.study.file import changed
from quakecare.core.study.response import CLASS_NEEDS, Response

STUDY = Path(__file__).parent.parent / "examples/istanbul/bakirkoy.toml"
RUNS = 20
RESPONSE_KEYS = (
    "reception_per_100_beds",
    "team_patients_per_day",
    "operations_per_day",
    "follow_plan_share",
    "field_opens_h",
    "early_share",
    "early_h",
    "late_h",
)


def defaults(study: api.Study) -> dict[str, dict[str, float]]:
    """For each row of the table, the keys that change together, with their usual values."""
    rows = {key: {f"response.{key}": getattr(Response, key)} for key in RESPONSE_KEYS}
    for key in ("by_ambulance", "surgery_share"):
        rows[key] = {f"classes.{name}.{key}": needs[key] for name, needs in CLASS_NEEDS.items()}
    return rows | {"handling_min": {"rescue.handling_min": study.rescue.handling_min}}


def figures(study: api.Study, data: str) -> list[str]:
    with tempfile.TemporaryDirectory() as out:
        result = api.simulate_study(study, out, data=data, runs=RUNS, levers=False, workers=1)
    heavy, moderate = result["classes"].values()
    shares = heavy["share_seen_in_time"], heavy["share_operated_in_time"], moderate["share_seen_in_time"]
    return [*(f"{share['mean']:.0%}" for share in shares), f"{result['awaiting_surgery']['mean']:,.0f}"]


if __name__ == "__main__":
    bakirkoy = api.load_study(STUDY)
    print("| All at their defaults |", " | ".join(figures(bakirkoy, sys.argv[1])), "|")
    for name, usual in defaults(bakirkoy).items():
        halved, doubled = (
            figures(changed(bakirkoy, {key: factor * value for key, value in usual.items()}), sys.argv[1])
            for factor in (0.5, 2)
        )
        print(f"| `{name}` |", " | ".join(map(" / ".join, zip(halved, doubled, strict=True))), "|", flush=True)
