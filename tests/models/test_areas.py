import numpy as np
import pytest

from hopline.models.areas import calibrated_margin, measure, needed_margins, quality, with_margin
from hopline.models.encoding import pack
from hopline.support.errors import InputError
from support.reach import city_normalisation, labelled_queries, random_weights


def test_quality_of_areas_worked_out_by_hand():
    ellipse = np.array([[0, 0, 10, 10.0]] * 4)
    true = np.array([[2, 2, 6, 6], [2, 2, 6, 6], [5, 1, 5, 9], [5, 5, 5, 5.0]])
    predicted = np.array([[0, 0, 10, 10], [3, 0, 10, 4], [4, 3, 6, 10], [4, 4, 6, 6.0]])
    assert quality(predicted, true, ellipse) == pytest.approx(
        {
            # All; 3/4 of the width and half the height; 6/8 of a line; a point inside.
            "iot": (1 + 0.375 + 0.75 + 1) / 4,
            "area_ratio": (100 + 28 + 14 + 4) / 400,
            "true_area_ratio": (16 + 16) / 400,
            "fully_covered": 0.5,
            "ellipse_used": 0.25,
        }
    )


def test_each_needed_margin_covers_just_the_areas_up_to_it():
    weights = random_weights([12, 8, 4])
    weights[-1] += 0.5
    model, (queries, true) = pack(city_normalisation(), weights), labelled_queries(400, seed=2)
    needed = needed_margins(model, queries, true)
    for covered in (250, 360, 400):
        widened = with_margin(model, needed[covered - 1])
        assert measure(widened, queries, true)["fully_covered"] == covered / 400


def test_the_margin_reaches_its_coverage_all_but_once_in_a_hundred():
    # With needs that are uniform on (0, 1), a margin is its own coverage.
    needs = np.sort(np.random.default_rng(0).random((2000, 1000)))
    margins = np.array([calibrated_margin(needed, 0.95) for needed in needs])
    assert 0.985 <= (margins >= 0.95).mean() < 0.998


def test_a_coverage_beyond_the_samples_is_refused():
    # 0.99 ** 459 is the first power below 1%.
    assert calibrated_margin(np.arange(459.0), 0.99) == 458
    with pytest.raises(InputError, match=r"458 held-out samples vouch for at most 0\.9899"):
        calibrated_margin(np.arange(458.0), 0.99)
