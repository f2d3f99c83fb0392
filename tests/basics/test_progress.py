from numba import njit

from hopline.support.progress import show_progress
from hopline.support.threads import in_threads


def compile_something(number):
    return njit(lambda value: value + 1)(number)


def test_compilation_is_announced_once_from_any_thread(capsys):
    with show_progress():
        assert list(in_threads(compile_something, [1, 2], threads=2)) == [2, 3]
    assert capsys.readouterr().err.count("Compiling kernels") == 1
    compile_something(1)
    assert capsys.readouterr().err == ""
