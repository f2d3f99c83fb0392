"""The kernels with every index checked. The mode is fixed at import, so each test is a process."""

import os
import subprocess
import sys
from pathlib import Path

from hopline.kernels.compiler.index_checks import FAULT_STATUS

TESTS = Path(__file__).parents[1]
PLANTED_FAULT = """
import hopline
from hopline.backends.cpu import backend
from support.cases import random_case

def too_short(*arguments, make=backend.private_memory):
    memory = make(*arguments)
    return memory._replace(boarders=memory.boarders[:1])

backend.private_memory = too_short
hopline.replay(**random_case(0, vehicles=12) | {"max_wait": 300}, threads=1)
"""


def checked(*arguments):
    environment = os.environ | {"HOPLINE_CHECK_INDICES": "1", "PYTHONPATH": str(TESTS)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_no_search_reads_or_writes_outside_an_array():
    files = [
        TESTS / "dispatch" / f"test_{name}.py" for name in ("large_fleets", "search", "walking")
    ]
    wanted = "large_fleets or overflow or oracles or clocks or checkers"
    ended = checked("-m", "pytest", "-q", "-s", "-p", "no:cacheprovider", "-k", wanted, *files)
    assert ended.returncode == 0, ended.stdout[-2000:] + ended.stderr[-2000:]


def test_a_planted_fault_is_reported_with_its_array_and_index():
    ended = checked("-c", PLANTED_FAULT)
    assert ended.returncode == FAULT_STATUS
    assert "_list_boarders: index 1 is outside axis 0 of boarders, which has size 1" in ended.stderr
