"""The rules of docs/architecture.md that the import contracts cannot state."""

import ast
import sys

from shared_data import ROOT


def files(*folders):
    found = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    assert found
    return found


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_what_qgis_loads_needs_only_the_standard_library_of_python_3_9():
    foreign = set()
    for path in (ROOT / "__init__.py", ROOT / "plugin.py", *files("ui", "core/study", "core/common")):
        ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 9))
        for node in nodes(path):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            foreign |= {name.partition(".")[0] for name in names}
    assert foreign - sys.stdlib_module_names == {"qgis"}


def test_no_stage_takes_the_whole_study():
    stages = files(*(f"core/{name}" for name in ("inputs", "network", "hazard", "routing", "solver", "results")))
    takers = [
        (path.name, node.arg)
        for path in stages
        for node in nodes(path)
        if isinstance(node, ast.arg)
        and node.annotation
        and ast.unparse(node.annotation).split()[0] in ("Study", "DamageStudy")
    ]
    assert takers == []
