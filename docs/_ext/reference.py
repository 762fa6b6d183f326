"""Writes a page for each name in the ``__all__`` of a public module, and links the manual to those pages."""

import enum
import importlib
import inspect
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import MagicMock

from docutils import nodes
from numpydoc.docscrape import NumpyDocString
from scipy.sparse.linalg import LinearOperator
from sphinx import addnodes
from sphinx.application import Sphinx

_MODULES = (
    "toepfast",
    "toepfast.fft",
    "toepfast.fft.split_radix",
    "toepfast.preconditioners",
    "toepfast.audit",
    "toepfast.jax",
    "toepfast.torch",
)

# What `toepfast.jax` and `toepfast.torch` import.
_FRAMEWORKS = (
    *("jax", "jax.numpy", "jax.extend.core", "jax.interpreters", "jax.experimental.buffer_callback"),
    *("torch", "torch.autograd", "torch.fx.experimental.proxy_tensor"),
)


def _import_without_frameworks() -> list[ModuleType]:
    """The public modules. Mocks stand in for JAX and PyTorch meanwhile, so the site builds without them."""
    importlib.import_module("toepfast")
    mock = MagicMock()
    mock.autograd.Function, mock.compiler.disable = object, lambda function: function
    sys.modules.update(dict.fromkeys(_FRAMEWORKS, mock))
    modules = [*map(importlib.import_module, _MODULES)]
    for name in _FRAMEWORKS:
        del sys.modules[name]
    return modules


# The objects, by their full names.
_PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in _import_without_frameworks()
    for name in sorted(module.__all__, key=str.lower)
    if not inspect.ismodule(getattr(module, name))
}

# Where modules share a name, the first one's is meant.
_FULL_NAMES = {name.rpartition(".")[2]: name for name in reversed(_PUBLIC)}


def _members(kind: type) -> Iterator[str]:
    """Directives for the package's own, less those of every SciPy operator and those listed as attributes."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("toepfast")]
    found = {name: member for base in reversed(ours) for name, member in vars(base).items()}
    left_out = {*dir(LinearOperator), "rdot"} if issubclass(kind, LinearOperator) else set()
    left_out.update(attribute.name for attribute in NumpyDocString(inspect.getdoc(kind))["Attributes"])
    for name, member in sorted(found.items()):
        if name.startswith("_") or name in left_out:
            continue
        if isinstance(member, property):
            yield f".. autoproperty:: {name}"
        elif inspect.isroutine(member):
            yield f".. automethod:: {name}"
        elif isinstance(member, enum.Enum):
            yield f".. attribute:: {name}"


def _constructor(kind: type) -> str:
    """Its arguments, which SciPy's `__new__` would hide. What a function returns has no public ones."""
    if kind.__doc__.startswith("What ") or issubclass(kind, enum.Enum):
        return "()"
    _, *parameters = inspect.signature(kind.__init__).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def _page(name: str, value: Any) -> str:
    module, _, short = name.rpartition(".")
    title = name.removeprefix("toepfast.")
    parts = [f"{title}\n{'=' * len(title)}", f".. currentmodule:: {module}"]
    if not inspect.isclass(value):
        parts.append(f".. autofunction:: {short}")
    else:
        parts += [f".. autoclass:: {short}{_constructor(value)}", *(f"   {each}" for each in _members(value))]
        if issubclass(value, LinearOperator):
            parts.append("It also has all that SciPy's ``LinearOperator`` has: see :doc:`/operators`.")
    return "\n\n".join(parts) + "\n"


def _index() -> str:
    lines = ["API reference", "=============", "", ":doc:`/api` has the same names by topic.", ""]
    for module in _MODULES:
        names = [name.rpartition(".")[2] for name in _PUBLIC if name.rpartition(".")[0] == module]
        lines += [module, "-" * len(module), "", f".. currentmodule:: {module}", ""]
        lines += [
            ".. autosummary::",
            "   :toctree: .",
            "   :nosignatures:",
            "",
            *(f"   {n}" for n in names),
            "",
        ]
    return "\n".join(lines)


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    pages = {"index": _index()} | {name: _page(name, value) for name, value in _PUBLIC.items()}
    for path in folder.glob("*.rst"):
        if path.stem not in pages:
            path.unlink()
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")


def _link_docstring(_app: Sphinx, what: str, _name: str, value: Any, _options: Any, lines: list[str]) -> None:
    """Make links of the pages that it names, and of the class that its annotation says it returns."""
    lines[:] = [re.sub(r"docs/([\w-]+)\.md", r":doc:`/\1`", line) for line in lines]
    if what not in ("function", "method"):
        return
    returned = re.findall(r"\b[A-Z]\w+", str(getattr(value, "__annotations__", {}).get("return")))
    links = ", ".join(f"`~{_FULL_NAMES[name]}`" for name in returned if name in _FULL_NAMES)
    if heading := next((heading for heading in ("Returns", "Yields") if heading in lines), None):
        first = lines.index(heading) + 2
        lines[first] = links if lines[first] in returned else lines[first]
    elif links:
        lines += ["", "Returns", "-------", links, ""]


def _link_names(app: Sphinx, document: nodes.document) -> None:
    """Link the names of classes on every page. Others could mean a method, so only two link them."""
    page = app.env.docname
    if page.startswith("reference/"):
        return
    for literal in list(document.findall(nodes.literal)):
        name = literal.astext().partition("(")[0]
        is_free = not isinstance(literal.parent, nodes.reference | addnodes.pending_xref | nodes.title)
        if is_free and name in _FULL_NAMES and (name[0].isupper() or page in ("api", "index")):
            link = addnodes.pending_xref(
                refdoc=page, refdomain="py", reftype="obj", reftarget=_FULL_NAMES[name]
            )
            literal.replace_self(link)
            link += literal


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("builder-inited", _write_pages)
    app.connect("autodoc-process-docstring", _link_docstring, priority=400)  # before numpydoc reads it
    app.connect("doctree-read", _link_names)
    return {"parallel_read_safe": True}
