"""The checker of published instances finds each kind of fault."""

import pytest

from support.route_checker import check

INSTANCE = """1 2 70 2 25
0  0 0 0  0  0 200
1 10 0 2  1 20  40
2 20 0 2  1  0 100
3 30 0 2 -1  0 100
4 30 0 2 -1  0 100
5  0 0 0  0  0 200
"""
ROUTES = {"cost": 60, "vehicles": 1, "routes": [[1, 2, 3, 4]], "times": [[20, 32, 44, 46]]}
APART = {"cost": 120, "vehicles": 2, "routes": [[1, 3], [2, 4]], "times": [[20, 42], [20, 32]]}


@pytest.mark.parametrize(
    ("edit", "change", "fault"),
    [
        (None, {}, None),
        (None, {"cost": 59.99}, "the cost is 60"),
        (None, {"vehicles": 2}, "the number of vehicles is 1"),
        (None, {"times": [[19, 31, 43, 45]]}, "node 1 is served outside its window"),
        (None, {"times": [[41, 53, 65, 67]]}, "node 1 is served outside its window"),
        (None, {"times": [[20, 31, 44, 46]]}, "node 2 is served before"),
        (None, {"times": [[20, 32, 44]]}, "do not match"),
        (None, {"routes": [[1, 2, 3, 3]]}, "node 3 is visited twice"),
        (None, {"routes": [[1, 2, 3, 5]]}, "node 5 is no request's"),
        (None, {"routes": [[1, 3]], "times": [[20, 42]]}, "is not visited"),
        (None, APART, "2 vehicles are too many"),
        (
            ("1 2 70", "2 2 70"),
            APART | {"routes": [[1, 3], [4, 2]], "times": [[20, 42], [30, 42]]},
            "pickup 2 is not followed",
        ),
        (("1 2 70", "2 2 70"), APART | {"routes": [[1, 4], [2, 3]]}, "is not followed"),
        (("70 2 25", "70 1 25"), {}, "overloaded at node 2"),
        (("70 2 25", "70 2 22"), {}, None),
        (("70 2 25", "70 2 21.9"), {}, "the ride from node 1 is too long"),
        (("70 2 25", "68 2 25"), {}, None),
        (("70 2 25", "67.9 2 25"), {}, "lasts too long"),
        (("5  0 0 0  0  0 200", "5 0 0 0 0 0 77"), {}, "back too late"),
    ],
)
def test_tampering_is_found(edit, change, fault, tmp_path):
    (path := tmp_path / "instance.txt").write_text(INSTANCE.replace(*edit) if edit else INSTANCE)
    faults = check(path, ROUTES | change)
    assert bool(faults) == bool(fault)
    assert all(fault in found for found in faults)
