"""`qiskit-bayes-tomo plan`, and the file that it saves."""

import argparse
import json
import os
from typing import Any

import numpy as np

from qiskit_bayes_tomo._cli.inputs import read_readout
from qiskit_bayes_tomo._data.labels import AXES, MAX_WIDTH, encode_labels
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import DataError, naming_file, recorded_warnings
from qiskit_bayes_tomo._fidelity.estimate import Planned
from qiskit_bayes_tomo._fidelity.note import PlanNote
from qiskit_bayes_tomo._fidelity.plan import FidelityPlan, plan_fidelity, plan_note_of
from qiskit_bayes_tomo._io.jobs.run_notes import PLAN_NOTE
from qiskit_bayes_tomo._io.targets import read_target
from qiskit_bayes_tomo._io.text import read_json
from qiskit_bayes_tomo._options import check_integer, check_real
from qiskit_bayes_tomo._results.display import printable
from qiskit_bayes_tomo._targets.pure import pure_target
from qiskit_bayes_tomo._writer import replacing


def run_plan(arguments: argparse.Namespace) -> None:
    if (arguments.state is None) == (arguments.target is None):
        raise DataError("give one target, as in `plan ghz --qubits 20`")
    if (width := arguments.qubits) is not None:
        check_integer("--qubits", width, low=1, high=MAX_WIDTH)
    if arguments.output and os.path.lexists(arguments.output):
        raise DataError(
            f"{arguments.output}: it exists, and a plan overwrites nothing, since counts may "
            "depend on the settings of an earlier one"
        )
    with recorded_warnings() as cautions:
        target = pure_target(read_target(arguments.state or arguments.target, width), width)
        plan = plan_fidelity(
            target,
            stderr=arguments.stderr,
            expected=arguments.expected,
            readout=_expected_readout(arguments, target.num_qubits),
            up_to=arguments.up_to,
            flags=arguments.flags,
            seed=arguments.seed,
        )
    text = json.dumps({**_as_json(plan), "warnings": cautions})
    if arguments.output:
        with replacing(arguments.output) as file:
            file.write(text.encode())
    lines = (
        [text] if arguments.json else [str(plan), *(f"warning: {printable(c)}" for c in cautions)]
    )
    print("\n".join(lines))


def read_plan(path: str) -> Planned:
    with naming_file(path):
        saved = read_json(path)
        if not (isinstance(saved, dict) and isinstance(saved.get("shots"), dict)):
            raise DataError("this is not a plan as `plan --output` saves it")
        encode_labels(list(saved["shots"]), letters=AXES, noun="setting", limit=MAX_WIDTH)
        return Planned(PlanNote.read(saved.get(PLAN_NOTE)), saved["shots"])


def _expected_readout(arguments: argparse.Namespace, num_qubits: int) -> ReadoutModel | None:
    if arguments.readout_error is not None:
        error = check_real("--readout-error", arguments.readout_error, high=0.5, strict=False)
        return ReadoutModel(np.full((num_qubits, 2), error))
    if isinstance(model := arguments.readout and read_readout(arguments.readout), dict):
        raise DataError(f"{arguments.readout}: it has several calibrations, and a plan takes one")
    return model or None


def _as_json(plan: FidelityPlan) -> dict[str, Any]:
    return {
        "stderr": plan.stderr,
        "total_shots": plan.total_shots,
        "calibration_shots": plan.calibration_shots,
        "shots": plan.shots,
        PLAN_NOTE: plan_note_of(plan).plain(),
    }
