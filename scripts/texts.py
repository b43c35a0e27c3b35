"""Every text that the engine or the plugin shows. Run it to list those that a translation lacks, or no longer needs."""

import ast
import json
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_TEXT_ARGUMENT = {"tr": 0, "Message": 1, "QuakeCareError": 1, "warn": 1, "warn_of_risk": 1}


def source_files() -> list[Path]:
    return sorted([ROOT / "plugin.py", *ROOT.glob("core/**/*.py"), *ROOT.glob("ui/**/*.py")])


def texts() -> list[str]:
    from quakecare.core.study.response import SimulationOptions
    from quakecare.core.study.schema import RescueTime, StressOptions, Study

    found = [text for part in (Study, StressOptions, SimulationOptions, RescueTime) for text in _declared_texts(part)]
    for path in source_files():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                at = _TEXT_ARGUMENT.get(getattr(node.func, "id", None) or getattr(node.func, "attr", ""), 99)
                found += [argument.value for argument in node.args[at : at + 1] if isinstance(argument, ast.Constant)]
    return [text for text in dict.fromkeys(found) if text]


def _declared_texts(section: type) -> list[str]:
    from quakecare.core.study.spec import declared

    own = [text for _, spec, _ in declared(section) for text in (spec.label, spec.help, spec.unit)]
    return own + [text for _, spec, _ in declared(section) if spec.section for text in _declared_texts(spec.section)]


if __name__ == "__main__":
    wanted, catalogue = texts(), json.loads((ROOT / "i18n" / f"{sys.argv[1]}.json").read_text(encoding="utf-8"))
    lacking, spare = (
        [text for text in wanted if text not in catalogue],
        [text for text in catalogue if text not in wanted],
    )
    print(json.dumps({"lacking": lacking, "no longer needed": spare}, ensure_ascii=False, indent=1))
