import ast
from pathlib import Path

import phaseprox_ext as pp

PACKAGE = Path(pp.__file__).parent

# A part may import only the parts in later rows.
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"_batch", "_experiments"},
    {"io", "_plotting", "_preview"},
    {"_reconstruction"},
    {"_solvers", "_calibration"},
    {"_terms"},
    {"_optics"},
    {"_operators", "_memory", "_lengths"},
    {"_threads"},
    {"_checks", "_core", "_version"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def imported_parts(path):
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level > len(package):
            yield from [node.module.split(".")[0]] if node.module else [a.name for a in node.names]


def test_imports_point_one_way():
    edges = {
        (path.relative_to(PACKAGE).parts[0].removesuffix(".py"), part)
        for path in PACKAGE.rglob("*.py")
        if path != PACKAGE / "__init__.py"
        for part in imported_parts(path)
    }
    assert ("_cli", "_batch") in edges
    assert not {(user, used) for user, used in edges if DEPTH[used] <= DEPTH[user]}
    assert not {("_solvers", "_terms"), ("_solvers", "io")} & edges


def test_every_public_name_exists_and_nothing_else_is_public():
    assert all(hasattr(pp, name) for name in pp.__all__)
    assert {path.stem for path in PACKAGE.iterdir() if not path.name.startswith("_")} == {
        "io",
        "py",
    }
