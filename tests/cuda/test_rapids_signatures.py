"""Binds each CuPy, cuGraph and cuDF call in the source to the real library: `make rapids`.

These libraries import without a GPU, but nothing in them can be called.
"""

import ast
import inspect
import re
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import pytest

ENGINE = Path(__file__).parents[2] / "engine"
LIBRARIES = ("cupy", "cupyx", "pylibcugraph", "cudf")
_STRINGS = "cudf.core.accessors.string:StringMethods"

# For each file, the libraries' classes whose methods it calls, by the name of the method.
METHODS = {
    "backends/cuda/card.py": {
        **dict.fromkeys(["set", "get"], "cupy:ndarray"),
        **dict.fromkeys(["record", "synchronize"], "cupy:cuda.Stream"),
        "free_bytes": "cupy:cuda.MemoryPool",
    },
    "backends/cuda/probe.py": {"use": "cupy:cuda.Device"},
    "backends/cuda/cugraph.py": {"synchronize": "cupy:cuda.Device", "ravel": "cupy:ndarray"},
    "formats/trips/cudf_tables.py": {
        **dict.fromkeys(["slice", "contains"], _STRINGS),
        "fillna": "cudf:Series",
        "to_arrow": "cudf:DataFrame",
    },
}
ATTRIBUTES = [
    *(f"cupy:ndarray.{name}" for name in ("data", "flags", "strides", "itemsize", "nbytes")),
    *("cupy:ndarray.copy", "cupy:cuda.MemoryPointer.ptr", "cupy:cuda.Stream.null.ptr"),
    *("cupy:cuda.Device.attributes", "cudf:Series.str", "cudf:Series.dtype"),
]

needs_rapids = pytest.mark.skipif(
    not all(map(find_spec, LIBRARIES)), reason="RAPIDS is not installed; 'make rapids' runs this"
)


def calls_in(path, methods):
    """Each call's target, whether that is a method, and the call."""
    for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Attribute):
            dotted = re.fullmatch(r"(?:self\._)?(\w+)\.([\w.]+)", ast.unparse(call.func))
            if dotted and dotted[1] in LIBRARIES:
                yield f"{dotted[1]}:{dotted[2]}", False, call
            elif call.func.attr in methods:
                yield f"{methods[call.func.attr]}.{call.func.attr}", True, call


def signature_of(target):
    """Cython puts it in the docstring, or for a class only in the source that the wheel ships."""
    try:
        return inspect.signature(target)
    except ValueError:
        pass
    declared = re.match(rf"[\w.]*{target.__name__}\((.*)\)", target.__doc__ or "")
    if not declared:
        module = Path(inspect.getfile(inspect.getmodule(target)))
        source = module.with_name(module.name.split(".")[0] + ".pyx").read_text(encoding="utf-8")
        pattern = rf"class {target.__name__}\b.*?def __cinit__\(self,(.*?)\):"
        declared = re.search(pattern, source, re.DOTALL)
    parameters = []
    for parameter in filter(str.strip, declared[1].split(",")):
        name, _, default = parameter.partition("=")
        kind, name = inspect.Parameter.POSITIONAL_OR_KEYWORD, name.split(":")[0].split()[-1]
        parameters.append(inspect.Parameter(name, kind, default=default or inspect.Parameter.empty))
    return inspect.Signature(parameters)


def bind(target, is_method, call):
    signature = signature_of(resolve_name(target))
    keywords = {keyword.arg: keyword for keyword in call.keywords}
    signature.bind(*["self"] * is_method, *call.args, **keywords)
    # A catch-all for keywords would let a misspelt one through.
    if unnamed := keywords.keys() - signature.parameters.keys():
        raise TypeError(f"{target} does not name {unnamed}")


CALLS = [
    pytest.param(*found, id=f"{Path(file).name}:{found[2].lineno}:{found[0]}")
    for file, methods in METHODS.items()
    for found in calls_in(ENGINE / file, methods)
]


def test_no_other_file_calls_these_libraries():
    users = {path for path in ENGINE.rglob("*.py") if any(calls_in(path, {}))}
    assert users == {ENGINE / file for file in METHODS}


@needs_rapids
@pytest.mark.parametrize(("target", "is_method", "call"), CALLS)
def test_a_call_fits_the_real_signature(target, is_method, call):
    bind(target, is_method, call)


@needs_rapids
@pytest.mark.parametrize("name", ATTRIBUTES)
def test_an_attribute_exists(name):
    assert resolve_name(name) is not None


@needs_rapids
@pytest.mark.parametrize(
    ("target", "text"),
    [
        ("pylibcugraph:SGGraph", "f(a, b, c, d, weights=e)"),
        ("pylibcugraph:sssp", "f(a, b, source=c)"),
        ("cupy:cuda.get_elapsed_time", "f(a)"),
        ("cudf:read_parquet", "f(a, row_group=b)"),
    ],
)
def test_a_wrong_call_is_refused(target, text):
    with pytest.raises(TypeError):
        bind(target, False, ast.parse(text, mode="eval").body)
