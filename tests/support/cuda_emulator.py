"""Runs the GPU's compiled kernels on the host, behind Numba's real launch path.

The simulator runs the kernels as Python. This runs the LLVM IR that Numba hands to NVIDIA's
compiler, so it also covers typing, integer widths, address arithmetic and shared memory. A block's
threads are coroutines that switch at barriers, in a random order. It says nothing of speed.
"""

import ctypes
import platform
import re
from types import SimpleNamespace

import numpy as np
from llvmlite import binding

from support import rapids_stand_ins

AVAILABLE = platform.libc_ver()[0] == "glibc" and platform.machine() in ("x86_64", "aarch64")

_REGISTERS = [f"{name}.{axis}" for name in ("tid", "ctaid", "ntid", "nctaid") for axis in "xyz"]
_SHARED_BYTES, _AT_BARRIER, _OWN, _SCHEDULER, _ARGUMENTS = range(12, 17)
_MOST_THREADS, _STACK_BYTES, _CONTEXT_WORDS = 256, 1 << 16, 1024
_LINK, _STACK, _STACK_SIZE = 1, 2, 4  # words of glibc's ucontext_t
_MATHS = {"sqrt": "sqrt", "log": "log", "floor": "floor", "ceil": "ceil", "fabs": "fabs"}

_state = np.zeros(_ARGUMENTS + 8, np.int64)
_shared = np.zeros(2 * _MOST_THREADS, np.int64)
_contexts = np.zeros((_MOST_THREADS + 1, _CONTEXT_WORDS), np.int64)
_stacks = np.zeros((_MOST_THREADS, _STACK_BYTES), np.uint8)
_random = np.random.default_rng(0)
_entries = {}

launched = {}
"""Each kernel that was launched, by name, as Numba compiled it for those arguments."""


def _cell(index):
    return f"ptr inttoptr (i64 {_state.ctypes.data + 8 * index} to ptr)"


def _runtime(entry, arguments):
    """What a card provides, and a function that calls the kernel with the launch's arguments."""
    lines = ["declare i32 @swapcontext(ptr, ptr)"]
    for index, name in enumerate([*_REGISTERS, "shared_bytes"]):
        lines += [f"define i32 @card.read.ptx.sreg.{name}() {{"]
        lines += [f"%v = load volatile i32, {_cell(index)}", "ret i32 %v }"]
    lines += [
        "define void @card.barrier0() {",
        f"store i64 1, {_cell(_AT_BARRIER)}",
        f"%own = load ptr, {_cell(_OWN)}",
        f"%scheduler = load ptr, {_cell(_SCHEDULER)}",
        "call i32 @swapcontext(ptr %own, ptr %scheduler) ret void }",
    ]
    for name, intrinsic in _MATHS.items():
        lines += [f"define double @__nv_{name}(double %x) {{"]
        lines += [f"%v = call double @llvm.{intrinsic}.f64(double %x) ret double %v }}"]
    for kind, suffix, bits in (("double", "", 64), ("float", "f", 32)):
        for name in ("min", "max"):
            pair = f"{kind} %x, {kind} %y"
            lines += [f"define {kind} @__nv_f{name}{suffix}({pair}) {{"]
            lines += [f"%v = call {kind} @llvm.{name}num.f{bits}({pair}) ret {kind} %v }}"]
    lines += [f'declare void @"{entry}"({", ".join(["i64"] * arguments)})', "define void @run() {"]
    lines += [f"%a{n} = load i64, {_cell(_ARGUMENTS + n)}" for n in range(arguments)]
    values = ", ".join(f"i64 %a{n}" for n in range(arguments))
    return "\n".join([*lines, f'call void @"{entry}"({values}) ret void }}'])


def _for_host(text):
    text = re.sub(r'^(target |@"llvm\.used"|!nvvm).*$', "", text, flags=re.MULTILINE)
    text = text.replace("llvm.nvvm.", "card.").replace("linkonce_odr", "weak_odr")
    if "dynamic_smem_size" in text:
        text = re.sub(r'asm sideeffect "mov.*', "@card.read.ptx.sreg.shared_bytes()", text)
        text += "\ndeclare i32 @card.read.ptx.sreg.shared_bytes()"
        shared = f"inttoptr (i64 {_shared.ctypes.data} to ptr addrspace(3))"
        text = re.sub(r'(?<=\* )@"_cudapy_smem_\d+"', shared, text)
    return text


def _entry_point(kernel):
    if kernel not in _entries:
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        program = binding.parse_assembly(_runtime(kernel.entry_name, len(kernel.argument_types)))
        for text in dict.fromkeys(kernel.library.llvm_strs):
            program.link_in(binding.parse_assembly(_for_host(text)))
        machine = binding.Target.from_default_triple().create_target_machine(opt=0)
        engine = binding.create_mcjit_compiler(program, machine)
        _entries[kernel] = engine.get_function_address("run"), engine
    return _entries[kernel][0]


def _run_block(libc, entry, threads):
    contexts = (_contexts.ctypes.data + _contexts.strides[0] * np.arange(threads)).tolist()
    scheduler = _contexts[-1].ctypes.data
    _state[_SCHEDULER] = scheduler
    for context in contexts:
        libc.getcontext(context)
    _contexts[:threads, _LINK] = scheduler
    _contexts[:threads, _STACK] = _stacks.ctypes.data + _STACK_BYTES * np.arange(threads)
    _contexts[:threads, _STACK_SIZE] = _STACK_BYTES
    for context in contexts:
        libc.makecontext(context, entry, 0)
    state, waiting = memoryview(_state), threads
    while waiting:
        waiting = 0
        for thread in _random.permutation(threads).tolist():
            state[0], state[_AT_BARRIER], state[_OWN] = thread, 0, contexts[thread]
            libc.swapcontext(scheduler, contexts[thread])
            waiting += state[_AT_BARRIER]
        assert waiting in (0, threads), "some threads ended while others waited at a barrier"


def _launch(kernel, args, griddim, blockdim, stream=0, sharedmem=0):
    launched[kernel.py_func.__name__] = kernel
    assert min(griddim) > 0 and griddim[1] < 1 << 16 and blockdim[0] <= _MOST_THREADS
    libc, entry = ctypes.PyDLL(None), _entry_point(kernel)
    libc.getcontext.argtypes = [ctypes.c_void_p]
    libc.swapcontext.argtypes = [ctypes.c_void_p] * 2
    libc.makecontext.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int]
    _state[6:13] = *blockdim, *griddim, sharedmem
    _state[_ARGUMENTS : _ARGUMENTS + len(args)] = args
    for block in _random.permutation(list(np.ndindex(*griddim))):
        _state[3:6], _shared[:] = block, -77
        _run_block(libc, entry, blockdim[0])
        assert (_shared[sharedmem // 8 :] == -77).all(), "a write past the shared memory"


def install(patch):
    """Put a card of compute capability 8.0 where Numba and Hopline look for one."""
    from numba.cuda import dispatcher
    from numba.cuda.cudadrv import devices

    device = SimpleNamespace(compute_capability=(8, 0))
    patch.setattr(dispatcher, "get_current_device", lambda: device)
    patch.setattr(devices, "get_context", lambda *_number: SimpleNamespace(device=device))
    # Loading needs a driver, and a kernel that was never loaded must not reach the disk cache.
    patch.setattr(dispatcher._Kernel, "bind", lambda kernel: None)
    patch.setattr(dispatcher.CUDACache, "load_overload", lambda *_arguments: None)
    patch.setattr(dispatcher.CUDACache, "save_overload", lambda *_arguments: None)
    patch.setattr(dispatcher._Kernel, "launch", _launch)
    rapids_stand_ins.install(patch)
