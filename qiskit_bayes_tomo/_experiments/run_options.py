"""What an analysis's `fitter_options` may hold beside the estimator's own options."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

from qiskit_bayes_tomo._options import Seed


class RunOptions(NamedTuple):
    seed: Seed
    progress: bool | None = None
    executor: Executor | None = None


def split_options(given: Mapping[str, Any], seed: Seed) -> tuple[dict[str, Any], RunOptions]:
    """The estimator's options, and how to run it. A seed in `given` overrides the analysis's."""
    options = dict(given)
    run = {name: options.pop(name) for name in RunOptions._fields if name in options}
    return options, RunOptions(seed)._replace(**run)
