"""The loop over epochs: early stopping, a falling learning rate, and checkpoints.

Each epoch depends only on the seed and on the checkpoint before it, so a resumed training ends
with the same weights as one that was never stopped.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from hopline.kernels.arrays import Float32s
from hopline.models.checkpoint import Checkpoint, Progress
from hopline.models.options import TrainOptions
from hopline.models.perceptron import Perceptron
from hopline.support.errors import InputError
from hopline.support.progress import note, task

Examples = tuple[Float32s, Float32s]  # The inputs come first, then the targets.

_SAVE_EVERY_S = 10


def stale_epochs(losses: Sequence[float]) -> int:
    """Epochs since the best one."""
    return len(losses) - 1 - int(np.argmin(losses)) if losses else 0


def learning_rate(losses: Sequence[float], options: TrainOptions) -> float:
    rate, best, stale = options.learning_rate, math.inf, 0
    for loss in losses:
        best, stale = (loss, 0) if loss < best else (best, stale + 1)
        if stale and stale % max(options.patience // 4, 1) == 0:
            rate *= options.decay
    return rate


def _epoch(
    perceptron: Perceptron,
    training: Examples,
    validation: Examples,
    before: Progress,
    options: TrainOptions,
) -> Progress:
    random = np.random.default_rng([options.seed, len(before.losses) + 1])
    perceptron.train_epoch(*training, learning_rate(before.losses, options), random)
    losses = (*before.losses, perceptron.loss(*validation))
    if not math.isfinite(losses[-1]):
        raise InputError(
            f"the training diverged in epoch {len(losses)}; "
            "start again with a lower learning_rate and --overwrite"
        )
    state = tuple(perceptron.state())
    weights = state[: len(perceptron.model.weights)]
    return Progress(losses, state, before.best_weights if stale_epochs(losses) else weights)


def fit(
    training: Examples, validation: Examples, checkpoint: Checkpoint, options: TrainOptions
) -> Progress:
    perceptron = Perceptron(training[0].shape[1], options)
    if checkpoint.progress.state:
        perceptron.restore(checkpoint.progress.state)
    saved_at = time.monotonic()
    try:
        with task("Training", options.epochs) as advance:
            losses = checkpoint.progress.losses
            advance(len(losses))
            while len(losses) < options.epochs and stale_epochs(losses) < options.patience:
                before = checkpoint.progress
                checkpoint.progress = _epoch(perceptron, training, validation, before, options)
                losses = checkpoint.progress.losses
                advance(1)
                if time.monotonic() - saved_at > _SAVE_EVERY_S:
                    checkpoint.save()
                    saved_at = time.monotonic()
                    note(f"Epoch {len(losses)}: best validation loss {min(losses):.5f}")
    except KeyboardInterrupt:
        note("Interrupted; repeat the command with --resume to go on.")
        raise
    finally:
        checkpoint.save()
    return checkpoint.progress
