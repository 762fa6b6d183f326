"""The layers, the interfaces between them, and the documentation of the public names."""

import ast
import graphlib
import inspect
import re
from pathlib import Path

import pytest
from scipy.sparse.linalg import LinearOperator

import toepfast as tf
import toepfast.audit
from toepfast._products.base import Product
from toepfast._structures.base import Structure
from toepfast.operators.base import StructuredOperator
from toepfast.solvers.framework.convergence import IterationState
from toepfast.solvers.framework.route import Attempt

PACKAGE = Path(tf.__file__).parent

# The parts of each package from the bottom up, as in docs/architecture.md and in
# toepfast/solvers/__init__.py.
LAYERS = {
    "toepfast": [
        {"_core", "_moved"},
        {"_runtime"},
        {"_simd"},
        {"_vectors"},
        {"_fft"},
        {"_products"},
        {"_transforms"},
        {"fft", "_structures"},
        {"operators"},
        {"preconditioners"},
        {"solvers"},
        {"compat", "gaussian", "deconvolution"},
        {"_njit", "_autodiff"},
        {"_warmup"},
        {"__init__", "__version__"},
        {"audit", "bench", "jax", "torch"},
        {"cli"},
        {"__main__"},
    ],
    "toepfast.solvers": [
        {"__init__", "costs", "tolerances"},
        {"result"},
        {"messages"},
        {"framework"},
        {"krylov"},
        {"direct"},
        {"schur"},
        {"small", "definite", "least_squares"},
        {"driver"},
        {"plans"},
        {"stationary"},
        {"methods", "series"},
        {"solve", "lstsq", "factorization", "autoregression", "vector_autoregression", "cholesky"},
    ],
}

SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (tf, tf.fft, tf.fft.split_radix, tf.preconditioners, toepfast.audit)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}

# Their examples and costs stand with the functions that return them.
RESULT_TYPES = {name for name, value in PUBLIC.items() if value.__doc__.startswith("What ")} - {
    "toepfast.Factorization"
}


def imports_of(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules_in(*packages):
    return {name: tree for name, tree in SOURCES.items() if name.startswith(tuple(f"{p}." for p in packages))}


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down(package):
    level = {part: number for number, parts in enumerate(LAYERS[package]) for part in parts}

    def part_of(name):
        return f"{name}.__init__".removeprefix(f"{package}.").split(".")[0]

    assert {part_of(module) for module in modules_in(package)} == level.keys() - {"__version__"}
    upward = [
        f"{module} imports {name}"
        for module, tree in modules_in(package).items()
        for name in imports_of(tree)
        if f"{name}.".startswith(f"{package}.")
        and part_of(name) != part_of(module)
        and level[part_of(name)] >= level[part_of(module)]
    ]
    assert upward == []


def test_no_modules_import_each_other():
    def module_of(name):
        return name if name in SOURCES else name.rpartition(".")[0]

    graph = {module: set(map(module_of, imports_of(tree))) for module, tree in SOURCES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= SOURCES.keys()  # a cycle raises


def test_no_module_imports_a_private_name():
    private = [
        f"{module} imports {name}"
        for module, tree in SOURCES.items()
        for name in imports_of(tree)
        if name.rpartition(".")[0] in SOURCES and re.fullmatch(r"_[^_].*", name.rpartition(".")[2])
    ]
    assert private == []


def test_only_the_benchmark_calls_an_fft_of_numpy_or_scipy():
    allowed = {
        *modules_in("toepfast.bench"),
        "toepfast.fft.backend",
    }  # the backend asks SciPy for its workers
    for module in SOURCES.keys() - allowed:
        names = {*imports_of(SOURCES[module]), *map(ast.unparse, nodes_of(SOURCES[module], ast.Attribute))}
        assert not [name for name in names if re.match(r"(np|numpy|scipy)\.(fft|signal)", name)], module


def nodes_of(tree, kind):
    return [node for node in ast.walk(tree) if isinstance(node, kind)]


def classes_below(kind):
    return {kind.__name__}.union(*map(classes_below, kind.__subclasses__()))


def breaches_of_the_interfaces(tree):
    """Other modules' private members, tests for one of the package's classes, and untyped matrices."""
    own = {node.name for node in nodes_of(tree, ast.FunctionDef)} | {"_replace", "_fields"}
    for node in nodes_of(tree, ast.Attribute):
        is_private = re.fullmatch(r"_[^_].*", node.attr) and node.attr not in own
        if is_private and ast.unparse(node.value) not in ("self", "sys", "InverseOperator"):
            yield ast.unparse(node)
    classes = set().union(
        *map(classes_below, (StructuredOperator, Structure, Product, Attempt, IterationState))
    )
    for node in nodes_of(tree, ast.Call):
        if ast.unparse(node.func) == "isinstance" and classes & set(
            re.findall(r"\w+", ast.unparse(node.args[1]))
        ):
            yield ast.unparse(node)
    for node in nodes_of(tree, ast.arg):
        if node.arg in ("A", "matrix") and ast.unparse(node.annotation) == "Any":
            yield ast.unparse(node)


def test_solvers_and_preconditioners_keep_to_the_interfaces():
    modules = modules_in("toepfast.solvers", "toepfast.preconditioners", "toepfast.compat")
    assert [
        (name, breach) for name, tree in modules.items() for breach in breaches_of_the_interfaces(tree)
    ] == []


def test_each_breach_would_be_seen():
    tree = ast.parse("def f(A: Any): return isinstance(A, Toeplitz2D | int) and A._kernel")
    assert len(list(breaches_of_the_interfaces(tree))) == 3


@pytest.mark.parametrize(
    "A", [tf.Toeplitz([1]), tf.Circulant([1]), tf.Hankel([1]), tf.Toeplitz2D([[1]])], ids=repr
)
def test_the_structure_is_not_among_the_public_members(A):
    internal = {name for name in dir(Structure) if name[0] != "_"} - set(dir(LinearOperator))
    assert internal >= {"product", "is_hermitian", "scaled"}
    assert internal & set(dir(A)) == {"shifted"}  # which is the operator's own, and gives an operator


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_have_an_example_and_are_in_the_manual(name):
    assert name in RESULT_TYPES or ">>>" in PUBLIC[name].__doc__
    manual = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
    assert re.search(rf"`{name.rpartition('.')[2]}[`(]", manual)


NO_ARITHMETIC = {"ConvergenceError", "Solution", "Status", "run_audit"}
NO_ARITHMETIC |= {"clear_caches", "count_flops", "set_workers", "show_progress", "warmup"}
METHODS = {
    f"{name}.{method}": function
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind) and name not in RESULT_TYPES
    for method, function in inspect.getmembers(kind, inspect.isroutine)
    if method[0] != "_" and method != "dot" and "toepfast" in str(getattr(function, "__module__", ""))
}


@pytest.mark.parametrize(
    "name",
    [n for n in PUBLIC | METHODS if n.rpartition(".")[2] not in NO_ARITHMETIC and n not in RESULT_TYPES],
)
def test_what_computes_gives_its_cost_and_an_example(name):
    text = (PUBLIC | METHODS)[name].__doc__
    assert re.search(r"\bO\(.*?\)\s+operations|operations[^.]*\bO\(", text, re.DOTALL)
    assert ">>>" in text


def test_every_type_that_is_returned_is_exported():
    exported = {name.rpartition(".")[2] for name in PUBLIC}
    own_classes = {node.name for tree in SOURCES.values() for node in nodes_of(tree, ast.ClassDef)}
    functions = [value for value in PUBLIC.values() if inspect.isfunction(value)]
    for kind in filter(inspect.isclass, PUBLIC.values()):
        members = (
            getattr(member, "fget", member) for name, member in inspect.getmembers(kind) if name[0] != "_"
        )
        functions += filter(inspect.isfunction, members)
    returned = {word for f in functions for word in re.findall(r"\w+", str(f.__annotations__.get("return")))}
    assert len(returned & own_classes) > 15
    assert returned & own_classes <= exported


def test_every_install_command_for_a_clone_is_editable():
    # A plain install leaves Numba's cache in site-packages, where it would hide a later editable one.
    root = Path(__file__).parent.parent
    pages = [root / "README.md", *root.glob("docs/*.md"), *PACKAGE.rglob("*.py")]
    options = {
        found
        for page in pages
        for found in re.findall(r'pip install (\S*) ?"?\.', page.read_text(encoding="utf-8"))
    }
    assert options == {"-e"}


def test_no_docstring_leans_on_the_one_before():
    riddle = re.compile(r'("""|#: )(That|Those|The same|In the same)\b')
    assert [
        path.name for path in PACKAGE.rglob("*.py") if riddle.search(path.read_text(encoding="utf-8"))
    ] == []
