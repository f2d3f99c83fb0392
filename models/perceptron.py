"""The Keras model and its training step. No other module touches TensorFlow."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from hopline.kernels.arrays import Float32s
from hopline.kernels.reach.inference import SIDES
from hopline.models.options import TrainOptions
from hopline.support.errors import BackendError, require


def load_tensorflow(threads: int | None) -> Any:
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("KERAS_BACKEND", "tensorflow")
    tf = require("tensorflow", extra="train", purpose="Training")
    if (backend := tf.keras.backend.backend()) != "tensorflow":
        raise BackendError(f"Keras runs on {backend} here; set KERAS_BACKEND=tensorflow to train")
    # Neither can be changed once TensorFlow has run something, as it may have in a notebook.
    with suppress(RuntimeError):
        if threads is not None:
            tf.config.threading.set_intra_op_parallelism_threads(threads)
            tf.config.threading.set_inter_op_parallelism_threads(1)
    gpus = tf.config.list_physical_devices("GPU")
    # A cap that the user has put on TensorFlow's memory stands, and rules out growth.
    if not any(map(tf.config.get_logical_device_configuration, gpus)):
        with suppress(RuntimeError):
            for gpu in gpus:
                tf.config.experimental.set_memory_growth(gpu, True)
    return tf


def where_it_trains(tf: Any) -> str:
    """TensorFlow passes over a card in silence if it lacks NVIDIA's libraries."""
    if tf.config.get_visible_devices("GPU"):
        return "Training on the GPU."
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if is_hidden or tf.config.list_physical_devices("GPU") or not shutil.which("nvidia-smi"):
        return "Training on the CPU."
    return (
        "Training on the CPU: NVIDIA's driver is installed, but TensorFlow finds no GPU. "
        "On Linux, Hopline's 'train-cuda' extra brings the libraries that it needs."
    )


def _build(keras: Any, input_width: int, options: TrainOptions) -> Any:
    seeds = np.random.default_rng(options.seed).integers(2**31, size=len(options.layers) + 1)
    hidden = [
        keras.layers.Dense(
            width, "relu", kernel_initializer=keras.initializers.HeUniform(int(seed))
        )
        for width, seed in zip(options.layers, seeds, strict=False)
    ]
    small = keras.initializers.VarianceScaling(0.01, seed=int(seeds[-1]))
    output = keras.layers.Dense(SIDES, kernel_initializer=small)
    return keras.Sequential([keras.Input((input_width,)), *hidden, output])


class Perceptron:
    """A Keras model with its optimiser. TensorFlow puts it on the GPU where there is one."""

    def __init__(self, input_width: int, options: TrainOptions) -> None:
        self._tf = tf = load_tensorflow(options.threads)
        self._penalty = float(options.penalty) if options.strategy == "gap-custom" else 1.0
        self._batch_size = options.batch_size
        self.model = _build(tf.keras, input_width, options)
        self._optimiser = tf.keras.optimizers.Adam(options.learning_rate)
        self._optimiser.build(self.model.trainable_variables)
        # One compiled call per epoch: `fit` would spend longer on each batch than the batch takes.
        self._descend = tf.function(self._steps, jit_compile=True, autograph=False)
        self._evaluate = tf.function(self._loss, autograph=False)

    def _loss(self, inputs: Any, targets: Any) -> Any:
        """Mean squared error, where a gap that is too large, and so loses area, may weigh more."""
        tf, error = self._tf, self.model(inputs) - targets
        return tf.reduce_mean(tf.where(error > 0, self._penalty, 1.0) * error * error)

    def _steps(self, inputs: Any, targets: Any) -> Any:
        tf, variables = self._tf, self.model.trainable_variables

        def step(batch: Any) -> list[Any]:
            with tf.GradientTape() as tape:
                loss = self._loss(inputs[batch], targets[batch])
            self._optimiser.apply(tape.gradient(loss, variables), variables)
            return [batch + 1]

        return tf.while_loop(
            lambda batch: batch < inputs.shape[0], step, [0], parallel_iterations=1
        )

    def train_epoch(
        self, inputs: Float32s, targets: Float32s, rate: float, random: np.random.Generator
    ) -> None:
        """One pass in random order; the last batch is filled up from the first."""
        size = min(self._batch_size, len(inputs))
        batches = np.resize(random.permutation(len(inputs)), (-(-len(inputs) // size), size))
        self._optimiser.learning_rate = rate
        self._descend(inputs[batches], targets[batches])

    def loss(self, inputs: Float32s, targets: Float32s) -> float:
        return float(self._evaluate(inputs, targets))

    def state(self) -> list[Float32s]:
        """The model's weights, followed by the optimiser's variables."""
        return [np.asarray(variable.numpy()) for variable in self._variables()]

    def restore(self, state: Sequence[Float32s]) -> None:
        for variable, value in zip(self._variables(), state, strict=True):
            variable.assign(value)

    def _variables(self) -> list[Any]:
        return [*self.model.weights, *self._optimiser.variables]
