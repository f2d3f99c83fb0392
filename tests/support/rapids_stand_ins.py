"""The parts of CuPy and pylibcugraph that Hopline uses, on the host, with their own habits.

CuPy's: copies check type, shape and layout; a copy that does not block arrives only when the
stream is waited for; an event has no time before that; host arrays do not mix with the device's.
cuGraph's: arrays are read as bare pointers; rows come in any order; the cutoff is exclusive; what
is not reached has the largest value of the weights' type; a vertex without arcs is dropped unless
it is listed; predecessors must be asked for.
"""

import sys
import time
from types import ModuleType, SimpleNamespace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

card = SimpleNamespace(count=1, capability=(8, 0), multiprocessors=1, free_bytes=1 << 30)


class DeviceArray(np.ndarray):
    @property
    def data(self):
        return SimpleNamespace(ptr=self.ctypes.data if self.size else 0)

    def __getitem__(self, key):
        _refuse_host_arrays(key)
        return super().__getitem__(key)

    def __setitem__(self, key, value):
        _refuse_host_arrays(key, value)
        super().__setitem__(key, value)

    def set(self, arr, stream=None):
        assert type(arr) is np.ndarray and (arr.dtype, arr.shape) == (self.dtype, self.shape)
        assert self.flags.c_contiguous or self.flags.f_contiguous
        self.view(np.ndarray)[...] = arr

    def get(self, stream=None, order="C", out=None, blocking=True):
        assert type(out) is np.ndarray and (out.dtype, out.shape) == (self.dtype, self.shape)
        assert self.flags.c_contiguous and not blocking
        stream.arriving.append((out, asnumpy(self)))
        return out


def _refuse_host_arrays(*values):
    for value in values:
        for part in value if isinstance(value, tuple) else (value,):
            assert type(part) is not np.ndarray, "a host array where a device array is needed"


def asarray(a, dtype=None):
    return np.array(a, dtype).view(DeviceArray)


def asnumpy(a):
    return np.array(a.view(np.ndarray), order="C")


def zeros(shape, dtype=float, order="C"):
    if np.prod(shape) * np.dtype(dtype).itemsize > card.free_bytes:
        raise MemoryError("Out of memory allocating")
    return np.zeros(shape, dtype, order).view(DeviceArray)


def concatenate(tup):
    _refuse_host_arrays(*tup)
    return asarray(np.concatenate(tup))


class Stream:
    ptr = 0

    def __init__(self):
        self.arriving, self.events = [], []

    def record(self):
        self.events.append(SimpleNamespace(time=time.perf_counter(), done=False))
        return self.events[-1]

    def synchronize(self):
        while self.arriving:
            out, values = self.arriving.pop()
            out[...] = values
        while self.events:
            self.events.pop().done = True


def get_elapsed_time(start_event, end_event):
    assert start_event.done and end_event.done, "cudaErrorNotReady"
    return 1000 * (end_event.time - start_event.time)


def _module(name, **contents):
    module = ModuleType(name)
    vars(module).update(contents, __spec__=SimpleNamespace(name=name))
    return module


def _properties(device):
    major, minor = card.capability
    return {"name": b"Stand-in", "major": major, "minor": minor, "totalGlobalMem": 1 << 30}


def _device(device=None):
    attributes = {"MultiProcessorCount": card.multiprocessors}
    return SimpleNamespace(attributes=attributes, use=lambda: None, synchronize=lambda: None)


cupy = _module(
    "cupy",
    arange=lambda *bounds, dtype: asarray(np.arange(*bounds, dtype=dtype)),
    asarray=asarray,
    ascontiguousarray=lambda a: asarray(asnumpy(a)),
    asnumpy=asnumpy,
    concatenate=concatenate,
    zeros=zeros,
    get_default_memory_pool=lambda: SimpleNamespace(free_bytes=int),
    cuda=SimpleNamespace(
        Device=_device,
        get_current_stream=Stream,
        get_elapsed_time=get_elapsed_time,
        runtime=SimpleNamespace(
            driverGetVersion=lambda: 13000,
            getDeviceCount=lambda: card.count,
            getDeviceProperties=_properties,
            memGetInfo=lambda: (card.free_bytes, 1 << 30),
        ),
    ),
)
cupyx = _module("cupyx", empty_pinned=lambda shape, dtype: np.full(shape, -77, dtype))


class SGGraph:
    def __init__(
        self,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        *,
        weight_array,
        store_transposed,
        renumber,
        vertices_array=None,
    ):
        ends = [src_or_offset_array, dst_or_index_array]
        listed = ends + ([] if vertices_array is None else [vertices_array])
        for array in [*listed, weight_array]:
            assert type(array) is DeviceArray and array.ndim == 1 and array.flags.c_contiguous
        assert {array.dtype for array in listed} == {np.dtype(np.int32)}
        assert weight_array.dtype.kind == "f" and weight_array.any()
        self.vertices = np.unique(asnumpy(np.concatenate(listed)))
        cells = tuple(np.searchsorted(self.vertices, asnumpy(end)) for end in ends)
        self.matrix = csr_array((asnumpy(weight_array), cells), shape=(len(self.vertices),) * 2)
        assert self.matrix.nnz == len(weight_array), "a multigraph"


def sssp(resource_handle, graph, source, cutoff, compute_predecessors, do_expensive_check):
    if source not in graph.vertices or not compute_predecessors:
        raise ValueError("not a vertex, or compute_predecessors is false")
    start = np.searchsorted(graph.vertices, source)
    distances, before = dijkstra(graph.matrix, indices=start, return_predecessors=True)
    distances[distances >= cutoff] = np.finfo(graph.matrix.dtype).max
    predecessors = np.where(before < 0, -1, graph.vertices[np.maximum(before, 0)])
    rows = np.random.default_rng(0).permutation(len(distances))
    columns = graph.vertices, distances.astype(graph.matrix.dtype), predecessors
    return tuple(asarray(column[rows]) for column in columns)


pylibcugraph = _module(
    "pylibcugraph",
    ResourceHandle=object,
    GraphProperties=lambda is_symmetric, is_multigraph: None,
    SGGraph=SGGraph,
    sssp=sssp,
)


def install(patch):
    """`patch` is a `pytest.MonkeyPatch`."""
    from numba import cuda

    for module in (cupy, cupyx, pylibcugraph):
        patch.setitem(sys.modules, module.__name__, module)
    patch.setattr(cuda, "select_device", lambda number: None)
