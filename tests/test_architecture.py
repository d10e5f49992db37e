import ast

from tests.support.models import ROOT

LAYERS = {"model": 0, "solvers": 1, "language": 1, "formats": 1, "studies": 2, "views": 3, "cli": 4}


def test_imports_run_one_way():
    crossings = set()
    for layer in LAYERS:
        for path in (ROOT / "qnet" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
                if parts[:1] == ["qnet"] and parts[1:] and parts[1] in LAYERS.keys() - {layer}:
                    crossings.add((layer, parts[1]))
    assert ("solvers", "model") in crossings
    assert [pair for pair in crossings if LAYERS[pair[0]] <= LAYERS[pair[1]]] == []
