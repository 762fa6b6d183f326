"""The cache of machine code: its keys, folders and checksums. test_hosts.py has races and full disks."""

import ast
import compileall
import os
import shutil
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target
from support.references import run_python

import toepfast as tf
from toepfast._runtime import cache_key, disk_cache, sources
from toepfast._vectors.blas1 import dot

COUNT_COMPILATIONS = """
import numpy as np, toepfast as tf
from numba.core import event
with event.install_recorder("numba:compile") as passes:
    total = (tf.Toeplitz([1.0, 2.0]) @ np.ones(2)).sum()
print(total, bool(passes.buffer))
"""


def copy_package(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(
        Path(tf.__file__).parent, folder / "toepfast", ignore=ignored, copy_function=shutil.copyfile
    )


def multiply(place, before="", **environment):
    """The sum of a 2 x 2 product by the package in `place`, and whether anything was compiled."""
    program = f"import sys; sys.path.insert(0, {str(place)!r})\n{before}{COUNT_COMPILATIONS}"
    return run_python(program, **{name: str(value) for name, value in environment.items()})


def turn_sums_into_differences(package):
    source = package / "_simd" / "values.py"
    source.write_text(
        source.read_text(encoding="utf-8").replace('_arithmetic("fadd"', '_arithmetic( "fsub"'),
        encoding="utf-8",
    )


@pytest.mark.environment
def test_an_edit_renews_what_depends_on_it_and_nothing_else(tmp_path):
    package = copy_package(tmp_path)

    def run():
        return multiply(tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")

    assert [run(), run()] == ["6.0 True", "6.0 False"]
    turn_sums_into_differences(package)
    assert [run(), run()] == ["0.0 True", "0.0 False"]
    for name, expected in ("solvers/direct/levinson.py", "0.0 False"), ("_simd/bounds.py", "0.0 True"):
        with (package / name).open("a", encoding="utf-8") as source:
            source.write("# an edit\n")
        assert run() == expected


@pytest.mark.environment
def test_an_edit_after_the_import_leaves_no_old_code_under_the_new_key(tmp_path):
    source = copy_package(tmp_path) / "_simd" / "values.py"
    edit = f"""
import pathlib, toepfast
source = pathlib.Path({str(source)!r})
source.write_bytes(source.read_bytes().replace(b'_arithmetic("fadd"', b'_arithmetic( "fsub"'))
"""
    assert multiply(tmp_path, edit, NUMBA_CACHE_DIR=tmp_path / "cache") == "6.0 True"
    assert multiply(tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache") == "0.0 True"


def test_the_search_for_imports_finds_all_that_python_does():
    for path, file in sources._FILES.items():
        expected = set()
        for node in ast.walk(ast.parse(Path(file.path).read_bytes())):
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("toepfast") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("toepfast")):
                assert not node.level, path
                for alias in node.names:
                    expected.add(
                        sources._source_of(f"{node.module}.{alias.name}") or sources._source_of(node.module)
                    )
        assert expected <= sources._read(path)[1] < set(sources._FILES), path


# The profiler sees which files run while each kernel is staged.
STAGE_EVERY_KERNEL = """
import sys, toepfast
from toepfast._runtime import lowering, sources
compile_extra, strays, count = lowering.EmittingPipeline.compile_extra, set(), 0

def watched(self, function):
    global count
    files, emission, count = set(), function.emission, count + 1
    def emit(*arguments):
        sys.setprofile(lambda frame, event, _: files.add(frame.f_code.co_filename))
        try:
            return emission.emit(*arguments)
        finally:
            sys.setprofile(None)
    function.emission = emission._replace(emit=emit)
    compiled = compile_extra(self, function)
    function.emission = emission
    covered = {sources._FILES[path].path for path in sources.files_behind(function.__module__)}
    own = {file for file in files if file.startswith(str(sources.PACKAGE))}
    strays.update((function.__name__, file) for file in own - covered)
    return compiled

lowering.EmittingPipeline.compile_extra = watched
toepfast.warmup()
print(count > 200, sorted(strays))
"""


@pytest.mark.environment
def test_no_kernel_is_staged_by_a_file_that_its_key_leaves_out(tmp_path):
    assert run_python(STAGE_EVERY_KERNEL, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_OPT="0") == "True []"


@pytest.mark.environment
@pytest.mark.skipif(sys.platform == "win32", reason="no variable moves the user's cache folder there")
def test_neither_an_older_zip_nor_a_run_without_optimization_leaves_its_code_in_use(tmp_path):
    package = copy_package(tmp_path / "tree" / "lib")
    folders = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": tmp_path, "HOME": tmp_path}

    def run(level):
        archive = Path(shutil.make_archive(tmp_path / "app", "zip", tmp_path / "tree"))
        return multiply(archive / "lib", NUMBA_OPT=level, **folders)

    assert [run(0), run(3)] == ["6.0 True"] * 2
    turn_sums_into_differences(package)
    assert run(3) == "0.0 True"
    assert len(list(tmp_path.rglob("*direct_routine*.nbc"))) == 3


@pytest.mark.environment
def test_in_an_install_without_sources_a_kernel_depends_on_every_file(tmp_path):
    package = copy_package(tmp_path)

    def run_as_bytecode():
        compileall.compile_dir(package, quiet=1, legacy=True)
        for source in list(package.rglob("*.py")):
            source.unlink()
        return multiply(tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")

    assert [run_as_bytecode(), run_as_bytecode()] == ["6.0 True", "6.0 False"]
    shutil.copyfile(sources.PACKAGE / "_simd" / "values.py", package / "_simd" / "values.py")
    turn_sums_into_differences(package)
    (package / "_simd" / "values.pyc").unlink()
    assert run_as_bytecode() == "0.0 True"


# Without its capabilities, root is bound by the permissions of a folder like any other user.
WITHOUT_PRIVILEGES = """
import ctypes
assert ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()) == 0
"""

ON_ANOTHER_HOST = """
import llvmlite.binding as llvm
llvm.get_host_cpu_name = lambda: "another"
llvm.get_host_cpu_features = lambda: llvm.FeatureMap(another=True)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it drops Linux's capabilities")
@pytest.mark.environment
def test_a_read_only_cache_is_read_on_another_host_with_other_paths_and_file_times(tmp_path):
    settings = {"NUMBA_CPU_NAME": "generic", "HOME": tmp_path, "XDG_CACHE_HOME": tmp_path}
    copy_package(tmp_path / "build")
    built = multiply(tmp_path / "build", "import os; os.umask(0o022)", NUMBA_CACHE_DIR="", **settings)
    assert built == "6.0 True"
    image = (tmp_path / "build").rename(tmp_path / "image")
    beside = image / "toepfast" / "__pycache__"
    assert {path.stat().st_mode & 0o444 for path in beside.glob("*.nbc")} == {0o444}
    for path in image.rglob("*"):
        os.utime(path, (1e9, 1e9))
    before = WITHOUT_PRIVILEGES + ON_ANOTHER_HOST

    beside.chmod(0o555)
    assert multiply(image, before, NUMBA_CACHE_DIR=tmp_path / "empty", **settings) == "6.0 False"

    # In a read-only NUMBA_CACHE_DIR, a damaged file cannot be replaced. The next folder gets the new one.
    beside.chmod(0o755)
    shared = image / "cache" / "toepfast"
    shared.parent.mkdir()
    beside.rename(shared)
    [damaged] = shared.glob("*direct_routine*")
    damaged.write_bytes(b"")
    shared.chmod(0o555)
    assert multiply(image, before, NUMBA_CACHE_DIR=shared.parent, **settings) == "6.0 True"
    assert [path.name for path in beside.glob("*.nbc")] == [damaged.name]
    shared.chmod(0o755)


def is_compiled_afresh():
    """Whether a kernel that has not been called yet must be compiled, as it would in a new process."""
    kernel, array = dot.dispatcher.__wrapped__(), np.ones(3)
    assert kernel(None, array, array) == 3
    return not kernel.stats.cache_hits


def flip_a_bit(contents):
    return contents[:-100] + bytes([contents[-100] ^ 1]) + contents[-99:]


DAMAGES = {
    "a page of zeros": lambda contents: contents[:1024] + bytes(4096) + contents[5120:],
    "only zeros": lambda contents: bytes(len(contents)),
    "empty": lambda contents: b"",
    "cut short": lambda contents: contents[:-1],
    "garbage": lambda contents: contents[::-1],
    "one bit": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_compiled_again_and_replaced(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(disk_cache, "_FOLDERS", [tmp_path])
    assert is_compiled_afresh()
    [path] = tmp_path.iterdir()
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [is_compiled_afresh(), is_compiled_afresh()] == [True, False]
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_that_only_seems_writable_is_tried_once_and_then_read(tmp_path, monkeypatch):
    """On Windows `os.access` calls every folder writable, and `tempfile` then tries name after name."""
    first, locked = tmp_path / "first", tmp_path / "locked"
    monkeypatch.setattr(disk_cache, "_FOLDERS", [locked])
    assert is_compiled_afresh()
    refused, open_file = [], os.open

    def open_unless_locked(path, *arguments):
        if Path(path).parent == locked:
            refused.append(path)
            raise PermissionError
        return open_file(path, *arguments)

    monkeypatch.setattr(os, "open", open_unless_locked)
    monkeypatch.setattr(disk_cache, "_FOLDERS", [locked, first])
    assert (disk_cache.folder_to_write(), len(refused)) == (first, 1)
    monkeypatch.setattr(disk_cache, "_FOLDERS", [first, locked])
    assert not is_compiled_afresh()


def key_now():
    return cache_key.key_of(
        dot.dispatcher().py_func, (numba.float64[::1],), cpu_target.target_context.codegen()
    )


@pytest.mark.parametrize(
    "name", ["OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "ENABLE_PROFILING"]
)
def test_a_setting_that_changes_the_code_changes_the_key(monkeypatch, name):
    before = key_now()
    monkeypatch.setattr(numba.config, name, int(not getattr(numba.config, name)))
    assert key_now() != before


def test_the_key_has_the_versions_of_the_compiler():
    assert numba.__version__ in cache_key._AT_IMPORT
    assert llvmlite.__version__ in cache_key._AT_IMPORT
