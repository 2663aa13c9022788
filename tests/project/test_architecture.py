import ast
import graphlib
from pathlib import Path

import phaseprox_ext as pp

PACKAGE = Path(pp.__file__).parent
TREES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}

TOOLBOX = {"optics", "terms", "solvers", "direct", "preprocess", "postprocess"}

# A part may import only the parts in later rows.
LAYERS = [
    # The applications.
    {"__main__"},
    {"_cli"},
    {"_batch", "_paper"},
    {"io", "_pictures"},
    # One frame.
    {"_pipeline"},
    # The toolbox.
    {"direct", "preprocess", "torch", "_simulation"},
    {"solvers", "_planes", "_engine"},
    {"terms"},
    {"postprocess"},
    {"optics"},
    {"_fft"},
    {"_base"},
    {"_core", "_version"},
]
# The same inside the pipeline, whose loose modules are above all these.
STAGES = ["diagnosis", "tuning", "focusing", "preparation", "options"]
STAGES += ["plan", "findings", "steps", "problem"]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def module_of(path):
    parts = path.relative_to(PACKAGE).with_suffix("").parts
    return parts[:-1] if parts[-1] == "__init__" else parts


MODULES = {*map(module_of, TREES), ("_core",)}


def imports_of(path):
    """Yield each module that a file imports, also lazily or only for types, and the name taken."""
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(TREES[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = package[: len(package) - node.level + 1]
            module = (*base, *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                whole = (*module, alias.name)
                yield (whole, None) if whole in MODULES else (module, alias.name)


GRAPH = {module_of(path): {module for module, _ in imports_of(path)} for path in TREES}


def test_imports_point_down():
    edges = {(user[0], used[0]) for user in GRAPH if user for used in GRAPH[user]}
    assert ("_cli", "_batch") in edges
    assert not {(a, b) for a, b in edges if a != b and DEPTH[b] <= DEPTH[a]}


def test_imports_point_down_inside_the_pipeline():
    def depth(module):
        return STAGES.index(module[1]) if module[1] in STAGES else -1

    inside = {module for module in GRAPH if module[:1] == ("_pipeline",) and module[1:]}
    edges = {(user, used) for user in inside for used in GRAPH[user] & inside}
    assert len(edges) > 100
    assert not {(user, used) for user, used in edges if depth(used) < depth(user)}


def test_packages_import_each_other_through_their_init():
    for path in TREES:
        own = path.relative_to(PACKAGE).parts[:-1]
        for module, _ in imports_of(path):
            # A module sees what lies in its own folder, and in the folders around that one.
            assert module[:-1] == own[: len(module) - 1], (path, module)


def test_all_imports_of_the_package_are_relative():
    for path, tree in TREES.items():
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
        assert not [node for node in imports if "phaseprox_ext" in ast.unparse(node)], path


def test_no_modules_import_each_other():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_no_module_reaches_into_the_private_members_of_another():
    def private(name):
        return name.startswith("_") and not name.startswith("__")

    for path, tree in TREES.items():
        assert not [name for _, name in imports_of(path) if name and private(name)], path
        nodes = list(ast.walk(tree))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if ast.unparse(node.value) in ("self", "cls")}
        own |= {node.target.id for node in nodes if is_field(node)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {
            "_replace",
            "_asdict",
            "_fieldnames",
        }  # public on named tuples, and on SciPy's MATLAB structs
        foreign = {node.attr for node in attributes if private(node.attr)} - own
        assert not foreign, path


def is_field(node):
    return isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name)


def test_nothing_under_the_options_asks_what_is_auto():
    for path, tree in TREES.items():
        module = module_of(path)
        under_the_pipeline = module and DEPTH[module[0]] > DEPTH["_pipeline"]
        if under_the_pipeline or set(module[1:2]) & set(STAGES[STAGES.index("options") + 1 :]):
            tests = [ast.unparse(node) for node in ast.walk(tree) if isinstance(node, ast.Compare)]
            assert not [text for text in tests if "'auto'" in text], path
            assert "is_auto" not in ast.unparse(tree), path


def test_no_two_modules_share_a_name():
    names = [path.name for path in TREES if path.name != "__init__.py"]
    assert len(names) == len(set(names))


def test_every_public_name_exists_and_nothing_else_is_public():
    assert all(hasattr(pp, name) for name in pp.__all__)
    public = {module for module in MODULES if module and not module[0].startswith("_")}
    assert {module[0] for module in public} == {*TOOLBOX, "io", "torch"}
    assert all(module[1].startswith("_") for module in public if module[1:])


def test_the_toolbox_offers_the_same_objects_as_the_top_level():
    for package in (getattr(pp, name) for name in TOOLBOX - {"postprocess"}):
        assert dir(package) == sorted(package.__all__)
        assert all(getattr(package, name) is getattr(pp, name) for name in package.__all__)


def test_no_helpers_lie_loose_at_the_top():
    assert {path.stem for path in PACKAGE.glob("*.py")} == {"__init__", "__main__", "_version"}
