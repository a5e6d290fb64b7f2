"""A record as one .npz file: plain arrays, and a JSON header with the format's version."""

import dataclasses
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from qiskit_bayes_tomo._checks.diagnostics import Diagnostics
from qiskit_bayes_tomo._data.counts import PauliCounts, circuit_settings, counts_of_run, run_of
from qiskit_bayes_tomo._data.effects import TOLERANCE, checked_effects
from qiskit_bayes_tomo._data.expectations import PauliExpectations
from qiskit_bayes_tomo._data.gate_counts import GateCounts
from qiskit_bayes_tomo._data.labels import MAX_QUBITS
from qiskit_bayes_tomo._data.local_counts import LocalCounts, effects_of, local_counts_of_run
from qiskit_bayes_tomo._data.local_process_counts import (
    LocalProcessCounts,
    prepared_of,
    process_of_run,
)
from qiskit_bayes_tomo._data.process_counts import ProcessCounts, process_counts_of_run
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import Entries, as_integers, pack_integers, tally_entries
from qiskit_bayes_tomo._errors import Caution, DataError
from qiskit_bayes_tomo._estimators.problem import Fit
from qiskit_bayes_tomo._gates.posterior import GateFit
from qiskit_bayes_tomo._memory import require_memory
from qiskit_bayes_tomo._results.record import FitRecord
from qiskit_bayes_tomo._states.ensemble import Ensemble
from qiskit_bayes_tomo._writer import refuse_other_data, replacing

FORMAT_VERSION = 6
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(LookupError, TypeError, ValueError, AttributeError),
)


def save_record(record: FitRecord, path: str | os.PathLike[str]) -> None:
    refuse_other_data(path)
    with replacing(path) as file:
        write_record(record, file)


def write_record(record: FitRecord, file: IO[bytes]) -> None:
    data, fit = record.data, record.fit
    header = {
        "package_version": record.package_version,
        "fitter": record.fitter,
        "options": record.options,
        "seed": record.seed,
        "diagnostics": dataclasses.asdict(record.diagnostics),
        "warnings": record.warnings,
        "warning_kinds": [getattr(message, "kind", "other") for message in record.warnings],
        "posterior": fit.posterior,
        "details": fit.details,
        "traces": list(fit.traces),
    }
    arrays: dict[str, Any] = {f"trace_{name}": trace for name, trace in fit.traces.items()}
    if isinstance(data, PauliCounts):
        arrays.update(bases=data.bases, counts=data.counts, **_repeat_arrays(data))
    elif isinstance(data, LocalCounts | LocalProcessCounts):
        arrays.update(_local_arrays(data))
    elif isinstance(data, ProcessCounts):
        arrays.update(_process_arrays(data))
    elif record.gate is not None:
        header.update(runs={depth: run_of(own).facts() for depth, own in data.items()})
        arrays.update(record.gate.arrays(), **_arrays_by_depth(data))
    else:
        arrays.update(labels=data.labels, values=data.values, shots=data.shots)
    if not isinstance(data, PauliExpectations | GateCounts):
        header.update(run_of(data).facts())
        arrays.update(run_of(data).arrays())
    if record.readout is not None:
        arrays.update(readout_errors=record.readout.errors)
        if record.readout.shots is not None:
            arrays.update(readout_shots=record.readout.shots)
    if isinstance(fit.state, Ensemble):
        arrays.update(factors=fit.state.factors, responses=fit.state.responses)
    else:
        arrays.update(state=fit.state)
    text = json.dumps(header, default=float)
    np.savez_compressed(file, format_version=FORMAT_VERSION, header=text, **arrays)


def read_record(file: IO[bytes]) -> FitRecord:
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_memory(2.0 * size, job="Loading this result", advice="Use a larger machine.")
        file.seek(0)
        with np.load(file, allow_pickle=False) as arrays:
            if not 1 <= (version := int(arrays["format_version"])) <= FORMAT_VERSION:
                raise DataError(
                    f"it has format version {version}, and this release reads versions 1 to "
                    f"{FORMAT_VERSION}; for a newer one, upgrade qiskit-bayes-tomo"
                )
            return _record(json.loads(str(arrays["header"])), arrays)
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(
            f"it is truncated, damaged or not a saved result ({type(error).__name__}: {error})"
        ) from error


def _record(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> FitRecord:
    data: Any
    gate = None
    if "local_effects" in arrays:
        data = _local_counts(arrays, header)
    elif "process_counts" in arrays:
        data = _process_counts(arrays, header)
    elif "runs" in header:
        data = _counts_by_depth(arrays, header["runs"])
        gate = GateFit.restored(
            lambda name, *shape: _checked(arrays[name], *shape), data.num_qubits
        )
    elif "counts" in arrays:
        data = _counts(arrays, header)
    else:
        data = PauliExpectations(arrays["labels"].tolist(), arrays["values"], arrays["shots"])
    readout = None
    if "readout_errors" in arrays:
        readout = ReadoutModel(arrays["readout_errors"], arrays.get("readout_shots"))
    diagnostics = Diagnostics(**header["diagnostics"])
    fit = Fit(
        _state(
            arrays, data.num_qubits * (2 if isinstance(data, ProcessCounts | GateCounts) else 1)
        ),
        posterior=header["posterior"],
        converged=diagnostics.converged,
        traces={name: arrays[f"trace_{name}"] for name in header["traces"]},
        details=dict(header["details"]),
    )
    # Version 1 has no kinds.
    kinds = header.get("warning_kinds", ["other"] * len(header["warnings"]))
    return FitRecord(
        data,
        readout,
        header["fitter"],
        dict(header["options"]),
        header["seed"],
        fit,
        diagnostics,
        tuple(Caution(*pair) for pair in zip(header["warnings"], kinds, strict=True)),
        header["package_version"],
        gate,
    )


def _repeat_arrays(data: PauliCounts) -> dict[str, np.ndarray]:
    """The counts before pooling, if any setting was repeated."""
    if len(settings := circuit_settings(data)) == len(data.bases):
        return {}
    rows, outcomes, counts = run_of(data).tally.entries()
    return {"run_settings": settings, "run_counts": np.array([rows, as_integers(outcomes), counts])}


def _counts(arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> PauliCounts:
    pooled = PauliCounts(arrays["bases"].tolist(), arrays["counts"])
    if "run_settings" not in arrays:
        run = Run.restored(run_of(pooled).tally, header, arrays)
        return counts_of_run(pooled.basis_indices, run)
    settings, (rows, outcomes, counts) = arrays["run_settings"], arrays["run_counts"]
    entries = Entries(rows, pack_integers(outcomes, pooled.num_qubits), counts)
    if min(settings.min(), rows.min(), counts.min()) >= 0:
        run = Run.restored(tally_entries(len(settings), pooled.num_qubits, entries), header, arrays)
        if (data := counts_of_run(pooled.basis_indices[settings], run)) == pooled:
            return data
    raise ValueError("the repeats do not add up to the counts")


def _process_arrays(data: ProcessCounts) -> dict[str, np.ndarray]:
    circuits = circuit_settings(data)
    return {
        "preparations": np.array(data.preparations)[circuits],
        "bases": np.array(data.bases)[circuits],
        "process_counts": run_of(data).tally.table(),
    }


def _arrays_by_depth(data: GateCounts) -> dict[str, np.ndarray]:
    """The arrays of a process for each depth, under names such as "depth_5_bases"."""
    return {
        f"depth_{depth}_{name}": array
        for depth, counts in data.items()
        for name, array in {**_process_arrays(counts), **run_of(counts).arrays()}.items()
    }


def _counts_by_depth(arrays: Mapping[str, np.ndarray], runs: Mapping[str, Any]) -> GateCounts:
    own: dict[str, dict[str, np.ndarray]] = {depth: {} for depth in runs}
    for key in (key for key in arrays if key.startswith("depth_")):
        _, depth, name = key.split("_", 2)
        own[depth][name] = arrays[key]
    return GateCounts({int(depth): _process_counts(own[depth], runs[depth]) for depth in runs})


def _process_counts(arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]) -> ProcessCounts:
    """The arrays have a row for each circuit, repeats included."""
    labels = arrays["preparations"].tolist(), arrays["bases"].tolist()
    data = ProcessCounts(*labels, arrays["process_counts"])
    circuits, run = circuit_settings(data), Run.restored(run_of(data).tally, header, arrays)
    return process_counts_of_run(
        data.preparation_indices[circuits], data.basis_indices[circuits], run
    )


def _local_arrays(data: LocalCounts | LocalProcessCounts) -> dict[str, np.ndarray]:
    """Each circuit's effects, repeats included, and the outcomes that were seen."""
    circuits, (rows, outcomes, counts) = circuit_settings(data), run_of(data).tally.entries()
    arrays = {
        "local_effects": effects_of(data)[circuits],
        "local_counts": np.array([rows, as_integers(outcomes), counts]),
    }
    if isinstance(data, LocalProcessCounts):
        arrays["local_preparations"] = prepared_of(data)[circuits]
    return arrays


def _local_counts(
    arrays: Mapping[str, np.ndarray], header: Mapping[str, Any]
) -> LocalCounts | ProcessCounts:
    effects, listed = checked_effects(arrays["local_effects"]), arrays["local_counts"]
    (rows, outcomes, counts), (circuits, n, _) = listed, effects.shape
    if n > MAX_QUBITS or listed.min() < 0 or rows.max() >= circuits or outcomes.max() >= 2**n:
        raise ValueError("the counts do not belong to the settings")
    tally = tally_entries(circuits, n, Entries(rows, pack_integers(outcomes, n), counts))
    run = Run.restored(tally, header, arrays)
    if (prepared := arrays.get("local_preparations")) is None:
        return local_counts_of_run(effects, run)
    if prepared.shape != effects.shape or not np.abs(prepared).max() <= 1 + TOLERANCE:
        raise ValueError("the preparations are not states of the circuits' qubits")
    return process_of_run(prepared, effects, run)


def _checked(array: np.ndarray, *shape: int) -> np.ndarray:
    if array.shape != shape or not array.size or not np.isfinite(array).all():
        raise ValueError(f"expected finite numbers of shape {shape}, got {array.shape}")
    return array


def _state(arrays: Mapping[str, np.ndarray], num_qubits: int) -> np.ndarray | Ensemble:
    dim = 2**num_qubits
    if "state" in arrays:
        return _checked(arrays["state"], dim, dim)
    factors = arrays["factors"]
    return Ensemble(
        _checked(factors, *factors.shape[:2], dim),
        _checked(arrays["responses"], len(factors), num_qubits, 3, 2),
    )
