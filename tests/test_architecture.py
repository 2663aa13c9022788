import ast
import re
from pathlib import Path

import phaseprox_ext as pp
from phaseprox_ext._heuristics import constants

PACKAGE = Path(pp.__file__).parent

# A part may import only the parts in later rows.
LAYERS = [
    {"__main__"},
    {"_cli"},
    {"_batch", "_experiments"},
    {"io", "_plotting", "_preview"},
    {"_pipeline", "_page"},
    {"_prepare", "_diagnose"},
    {"_heuristics"},
    {"_options"},
    {"_solve"},
    {"_terms"},
    {"_optics"},
    {"_operators", "_memory", "_lengths", "_pixels"},
    {"_threads"},
    {"_checks", "_core", "_platform", "_version"},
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


def sources(*, outside):
    files = [path for path in PACKAGE.rglob("*.py") if outside not in path.parts]
    return {path: ast.parse(path.read_text("utf-8")) for path in files}


def test_only_the_heuristics_ask_what_is_auto():
    for path, tree in sources(outside="_heuristics").items():
        tests = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Compare)]
        assert not [text for text in tests if "'auto'" in text], path
        assert "is_auto" not in ast.unparse(tree), path


def test_each_constant_of_the_table_is_used_by_a_heuristic_and_nowhere_else():
    code = "".join(path.read_text("utf-8") for path in (PACKAGE / "_heuristics").glob("*.py"))
    assert set(re.findall(r"\bc\.([A-Z_]+)", code)) == set(filter(str.isupper, vars(constants)))
    assert not any("constants" in ast.unparse(t) for t in sources(outside="_heuristics").values())


def test_no_two_modules_share_a_name():
    names = [path.name for path in PACKAGE.rglob("*.py") if path.name != "__init__.py"]
    assert len(names) == len(set(names))


def test_every_public_name_exists_and_nothing_else_is_public():
    assert all(hasattr(pp, name) for name in pp.__all__)
    assert {path.stem for path in PACKAGE.iterdir() if not path.name.startswith("_")} == {
        "io",
        "py",
    }
