"""`qiskit-bayes-tomo demo`."""

import argparse

from qiskit.quantum_info import state_fidelity

from qiskit_bayes_tomo._options import check_integer
from qiskit_bayes_tomo.metrics import schatten_distance


def run_demo(arguments: argparse.Namespace) -> None:
    num_qubits = check_integer("--qubits", arguments.qubits, low=2, high=6)
    shots = check_integer("--shots", arguments.shots, low=1, high=10**6)
    seed = check_integer("--seed", arguments.seed, low=0, high=2**31)
    # Qiskit Experiments takes seconds to import, which the other commands need not wait for.
    from qiskit_bayes_tomo._experiments.demo import compare_on_noisy_ghz

    print(
        f"A noisy {num_qubits}-qubit GHZ circuit, simulated on Aer with {shots} shots a setting.\n"
    )
    target, truth, stock, ours = compare_on_noisy_ghz(num_qubits, shots, seed)
    fidelity = ours.fidelity(target)
    reported = f"{fidelity.value:.4f} +/- {fidelity.stderr:.4f}"
    print(f"{'':18}{'fidelity to GHZ':20}{'purity':9}squared error")
    for name, state, shown in (
        ("true state", truth, None),
        ("bm_langevin", ours.state, reported),
        ("Qiskit's default", stock, None),
    ):
        shown = shown or f"{state_fidelity(state, target, validate=False):.4f}"
        error = "" if state is truth else f"{schatten_distance(state, truth) ** 2:.5f}"
        print(f"{name:18}{shown:20}{state.purity().real:<9.4f}{error}".rstrip())
    print("\nOur 95% interval for the fidelity: [{:.4f}, {:.4f}]".format(*fidelity.interval()))
    for message in ours.warnings:
        print(f"warning: {message}")
