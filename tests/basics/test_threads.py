import threading

import pytest

from hopline.support.remembering import remembered, remembering
from hopline.support.threads import meanwhile


def test_work_runs_beside_the_block_and_in_its_context():
    both = threading.Barrier(2, timeout=60)

    def work():
        both.wait()
        return remembered("answer", lambda: None)

    with remembering({"answer": 42}), meanwhile(work, 2) as wait:
        both.wait()
        assert wait() == 42


def test_one_thread_means_the_callers():
    with meanwhile(threading.current_thread, 1) as wait:
        assert wait() is threading.current_thread()


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_of_the_work_reaches_the_caller(threads):
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0, threads) as wait:
        wait()
