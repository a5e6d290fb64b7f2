"""The readout errors that a device reports, or that a simulator applies."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._options import is_instance_of

Errors = tuple[float, float]


def backend_errors(backend: Any, qubits: Sequence[int], backend_run: bool | None) -> list[Errors]:
    """P(1|0) and P(0|1) of each of `qubits`, as `ReadoutModel.from_backend` describes them."""
    size = getattr(backend, "num_qubits", None)
    for qubit in qubits:
        if not isinstance(qubit, Integral) or qubit < 0:
            raise DataError(f"qubits must be physical qubit numbers, got {qubit!r:.60}")
        if size is not None and qubit >= size:
            raise DataError(f"the backend has qubits 0 to {size - 1}, not {qubit}")
    noise_model = getattr(getattr(backend, "options", None), "noise_model", None)
    if is_instance_of(backend, "AerBackend"):
        if noise_model is None:
            raise DataError(
                "the backend reports no readout error: it is a simulator without a noise model"
            )
        return _simulated(noise_model, qubits)
    if is_instance_of(backend, "FakeBackendV2"):
        if backend_run is None:
            backend_run = _infer_backend_run(has_noise_model=noise_model is not None)
        if not backend_run:
            return [_from_target(backend, qubit) for qubit in qubits]
        if noise_model is not None:
            return _simulated(noise_model, qubits)
    properties = backend.properties() if hasattr(backend, "properties") else None
    return [_from_properties(properties, q) or _from_target(backend, q) for q in qubits]


def _infer_backend_run(*, has_noise_model: bool) -> bool:
    """Whether a fake backend's jobs go through its own `run`, which sets up its noise model."""
    from qiskit_ibm_runtime import SamplerV2

    if "executor" not in SamplerV2.__module__:
        return True  # Samplers from before the executor call `run` too.
    if has_noise_model:
        text = (
            "This fake backend has been used through its own run(), so its readout errors are "
            "taken to be the asymmetric ones which that simulates. A sampler simulates symmetric "
            "ones. Pass backend_run=True or False to say how the job is run."
        )
        warn_caller(Caution(text, "calibration"))
    return has_noise_model


def _simulated(noise_model: Any, qubits: Sequence[int]) -> list[Errors]:
    default, local = (0.0, 0.0), {}
    for error in noise_model.to_dict()["errors"]:
        if error["type"] != "roerror":
            continue
        matrix = error["probabilities"]
        if "gate_qubits" not in error:
            default = matrix[0][1], matrix[1][0]
        for group in error.get("gate_qubits", ()):
            if len(group) == 1:
                local[group[0]] = matrix[0][1], matrix[1][0]
            elif set(group) & set(qubits):
                raise DataError(
                    f"the noise model has a joint readout error on qubits {list(group)}, and a "
                    "ReadoutModel holds independent ones"
                )
    return [local.get(qubit, default) for qubit in qubits]


def _from_properties(properties: Any, qubit: int) -> Errors | None:
    reported = {item.name: item.value for item in properties.qubits[qubit]} if properties else {}
    if "prob_meas1_prep0" in reported and "prob_meas0_prep1" in reported:
        return reported["prob_meas1_prep0"], reported["prob_meas0_prep1"]
    return None


def _from_target(backend: Any, qubit: int) -> Errors:
    try:
        error = backend.target["measure"][qubit,].error
    except (AttributeError, KeyError, TypeError):
        error = None
    if error is None:
        raise DataError(
            f"the backend reports no readout error for qubit {qubit}; "
            "calibrate it and use ReadoutModel.from_counts"
        )
    return error, error
