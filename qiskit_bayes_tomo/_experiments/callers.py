"""Who is calling an analysis.

Qiskit's classes set an analysis's options through the same methods as its user does, and give it
no reference to themselves. Only the call stack tells the two apart. Should Qiskit's internals
change, nothing is found here, and the call counts as the user's.
"""

import inspect
import traceback
from collections.abc import Iterator
from itertools import dropwhile, takewhile
from types import FrameType
from typing import Any

from qiskit_experiments.framework import BaseAnalysis, BaseExperiment, ExperimentData
from qiskit_experiments.library.tomography import MitigatedTomographyAnalysis, TomographyExperiment


def experiments_under_construction(analysis: BaseAnalysis) -> list[Any]:
    """The tomography experiment whose constructor is calling `analysis`, and those around it."""
    constructors = takewhile(
        lambda frame: (
            frame.f_code.co_name == "__init__" and isinstance(_self_of(frame), BaseExperiment)
        ),
        _callers_of(analysis),
    )
    experiments = [_self_of(frame) for frame in constructors]
    if experiments and isinstance(first := experiments[0], TomographyExperiment):
        return experiments if first.analysis is analysis else []
    return []


def calibration_in_progress(analysis: BaseAnalysis) -> ExperimentData | None:
    """All the data of the mitigated experiment whose analysis is calling `analysis`."""
    caller = next(_callers_of(analysis), None)
    if caller is None or not isinstance(_self_of(caller), MitigatedTomographyAnalysis):
        return None
    return caller.f_locals.get("experiment_data")


def _callers_of(analysis: BaseAnalysis) -> Iterator[FrameType]:
    """The frames outside its own methods, from the innermost."""
    stack = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    own_and_outer = dropwhile(lambda frame: _self_of(frame) is not analysis, stack)
    return dropwhile(lambda frame: _self_of(frame) is analysis, own_and_outer)


def _self_of(frame: FrameType) -> Any:
    is_method = frame.f_code.co_varnames[:1] == ("self",)
    return frame.f_locals.get("self") if is_method else None
