"""`qiskit-bayes-tomo fidelity`."""

import argparse
from dataclasses import replace
from typing import Any

from qiskit_bayes_tomo._checks.data_warnings import repeat_warnings
from qiskit_bayes_tomo._cli.inputs import read_tasks
from qiskit_bayes_tomo._cli.plan import read_plan
from qiskit_bayes_tomo._cli.report import estimate_json, keyed_json
from qiskit_bayes_tomo._errors import DataError, recorded_warnings
from qiskit_bayes_tomo._fidelity.estimate import Finding, Planned, find_fidelity, note_behind
from qiskit_bayes_tomo._fidelity.inputs import Counts
from qiskit_bayes_tomo._io.targets import read_target
from qiskit_bayes_tomo._results.display import Rows, as_text, with_interval


def run_fidelity(arguments: argparse.Namespace) -> None:
    planned = read_plan(arguments.plan) if arguments.plan else None
    findings = {}
    for key, (counts, readout, _, notes) in read_tasks(arguments, for_a_fit=False).items():
        if not isinstance(counts, Counts):
            raise DataError(f"{arguments.file}: it is of a process, whose fidelity `fit` gives")
        with recorded_warnings() as doubts:
            flags = arguments.flags or _planned_flags(counts, planned)
            finding = find_fidelity(
                counts,
                read_target(arguments.target, counts.num_qubits - len(flags)),
                planned=planned,
                readout=readout,
                random_sample=arguments.random_sample,
                up_to=arguments.up_to,
                flags=flags,
            )
        finding.cautions.extend([*notes, *doubts, *repeat_warnings(counts)])
        findings[key] = finding
    if arguments.json:
        print(keyed_json({key: _as_json(finding) for key, finding in findings.items()}))
    else:
        headed = len(findings) > 1
        tables = ([("data set", key)] * headed + _rows(own) for key, own in findings.items())
        print("\n\n".join(map(as_text, tables)))


def _planned_flags(counts: Counts, planned: Planned | None) -> list[int]:
    note = note_behind(counts, planned)
    return note.flags.qubits if note else []


def _rows(finding: Finding) -> Rows:
    (entangled, bound), fidelity = finding.verdict(), finding.fidelity
    rows = [
        ("qubits", str(finding.target.num_qubits)),
        ("fidelity", with_interval(replace(fidelity, raw=None, kept=None))),
    ]
    if fidelity.raw is not None:
        rows.append(("raw fidelity", with_interval(fidelity.raw)))
    if fidelity.kept is not None:
        rows.append(("shots kept", f"{fidelity.kept:.1%}"))
    verdict = "yes: the interval lies" if entangled else "not shown: the interval does not lie"
    rows.append(("multipartite entangled", f"{verdict} above {bound:.4g}"))
    return rows + [("warning", caution) for caution in finding.cautions]


def _as_json(finding: Finding) -> dict[str, Any]:
    (entangled, bound), fidelity = finding.verdict(), finding.fidelity
    return {
        "num_qubits": finding.target.num_qubits,
        "fidelity": {**estimate_json(fidelity), "limited_by": fidelity.limited_by},
        "raw_fidelity": fidelity.raw and estimate_json(fidelity.raw),
        "phases": fidelity.phases,
        "kept": fidelity.kept,
        "biseparable_bound": bound,
        "multipartite_entangled": entangled,
        "warnings": finding.cautions,
    }
