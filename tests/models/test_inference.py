import numpy as np
import pytest

from hopline.kernels.reach.inference import NO_MODEL, predict_area, scratch_size
from hopline.models import TrainOptions
from hopline.models.areas import OUTWARDS, predict_areas, with_margin
from hopline.models.encoding import pack
from hopline.models.options import read_recipe
from support.reach import (
    city_normalisation,
    labelled_queries,
    naive_decoding,
    naive_ellipses,
    random_weights,
)

PAPER_LAYERS = read_recipe("paper")["layers"]


def constant_model(outputs, strategy="gap"):
    weights = [np.zeros((12, 4), np.float32), np.array(outputs, np.float32)]
    return pack(city_normalisation(strategy), weights)


@pytest.fixture(scope="module")
def queries():
    return labelled_queries(500, seed=0)[0]


@pytest.fixture(scope="module")
def ellipses(queries):
    return naive_ellipses(city_normalisation().plane_margin_ms, queries)


@pytest.mark.parametrize(
    ("strategy", "features", "layers"),
    [
        ("gap-custom", "relative", (32, 32)),
        ("gap", "relative", (7, 45, 3)),
        ("gap", "plain", PAPER_LAYERS),
        ("boundary", "plain", (64, 10)),
    ],
)
def test_the_kernel_equals_keras(queries, ellipses, strategy, features, layers):
    pytest.importorskip("tensorflow")
    from hopline.models.perceptron import Perceptron

    normalisation = city_normalisation(strategy, features)
    keras_model = Perceptron(
        normalisation.input_width, TrainOptions(layers=layers, threads=1)
    ).model
    weights = random_weights([normalisation.input_width, *layers, 4])
    weights[-1] = np.float32(OUTWARDS if strategy == "boundary" else [0.3] * 4)
    keras_model.set_weights(weights)
    outputs = keras_model(normalisation.inputs(queries)).numpy()

    areas = predict_areas(pack(normalisation, keras_model.get_weights()), queries)
    # Half a millisecond, in rectangles that are minutes wide.
    np.testing.assert_allclose(areas, naive_decoding(normalisation, queries, outputs), atol=0.5)
    assert (np.abs(areas - ellipses) > 1000).mean() > 0.3


@pytest.mark.parametrize("strategy", ["boundary", "gap"])
@pytest.mark.parametrize("features", ["relative", "plain"])
def test_targets_decode_to_the_true_areas(strategy, features):
    normalisation, (queries, true) = city_normalisation(strategy, features), labelled_queries(99, 1)
    decoded = naive_decoding(normalisation, queries, normalisation.targets(queries, true))
    np.testing.assert_allclose(decoded, true, atol=0.5)


def test_plain_python_equals_the_compiled_kernel(queries):
    model = pack(city_normalisation(), random_weights([12, 8, 8, 4]))
    scratch = np.empty(scratch_size(model), np.float32)
    areas = [predict_area(model, *query, scratch) for query in queries[:20]]
    np.testing.assert_allclose(areas, predict_areas(model, queries[:20]), atol=0.5)


def test_gaps_and_margin_are_shares_of_the_half_size():
    standing = np.array([[0, 0, 0, 0, 200_000.0]])
    half = 100_000 + city_normalisation().plane_margin_ms
    model = constant_model([0.5, 0.25, -3, 0.05])
    model.inputs[2:] = [[-np.inf], [np.inf]]
    # The negative gap counts as none, and a margin never leads beyond the ellipse.
    assert predict_areas(model, standing)[0] / half == pytest.approx([-0.5, -0.75, 1, 0.95])
    widened = predict_areas(with_margin(model, 0.1), standing)[0]
    assert widened / half == pytest.approx([-0.6, -0.85, 1, 1])


@pytest.mark.parametrize(
    ("strategy", "outputs"),
    [("gap", [1.5, 0.1, 0.6, 0.1]), ("boundary", [-9, 1, 9, -1]), ("gap", [np.nan] * 4)],
)
def test_an_open_rectangle_falls_back_on_the_ellipse(queries, ellipses, strategy, outputs):
    areas = predict_areas(constant_model(outputs, strategy), queries)
    np.testing.assert_allclose(areas, ellipses, atol=0.5)


def test_an_unfamiliar_query_falls_back_on_the_ellipse(queries, ellipses):
    model = constant_model([0.2] * 4)
    assert (predict_areas(model, queries) != ellipses).any(axis=1).all()
    generous = queries.copy()
    generous[:, 4] += 1.1 * queries[:, 4].max()
    expected = naive_ellipses(city_normalisation().plane_margin_ms, generous)
    np.testing.assert_allclose(predict_areas(model, generous), expected, atol=0.5)


def test_the_smallest_rectangle_is_that_of_the_ends(queries):
    areas = predict_areas(constant_model([0.999999] * 4), queries)
    low, high = (
        np.minimum(queries[:, :2], queries[:, 2:4]),
        np.maximum(queries[:, :2], queries[:, 2:4]),
    )
    assert (areas[:, :2] <= low).all() and (areas[:, 2:] >= high).all()
    np.testing.assert_allclose(areas, np.hstack([low, high]), atol=1)


def test_an_impossible_budget_still_gives_a_rectangle_round_the_ends():
    areas = predict_areas(NO_MODEL, np.array([[0, 0, 300, 400, 0.0], [7, 7, 7, 7, 0.0]]))
    assert areas.tolist() == [[0, 0, 300, 400], [6.5, 6.5, 7.5, 7.5]]


def test_a_packed_model_needs_no_second_compilation():
    from numba import typeof

    assert typeof(constant_model([0] * 4)) == typeof(NO_MODEL)
