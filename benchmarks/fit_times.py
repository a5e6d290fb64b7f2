"""Times default fits with whichever version of the package is imported, and prints them as JSON.

`releases.py` runs it as a script: qubits, random settings or 0 for all, shots, and states.
"""

import json
import sys
import time
import warnings

from qiskit.quantum_info import random_statevector

import qiskit_bayes_tomo as qbt


def _counts(num_qubits: int, settings: int, shots: int, seed: int) -> qbt.PauliCounts:
    if not settings:
        state = qbt.simulate.random_state("brickwork", num_qubits, seed=seed).state
        return qbt.simulate.sample_counts(state, shots, seed=seed)
    ket = random_statevector(2**num_qubits, seed=seed)
    bases = qbt.random_bases(num_qubits, settings, seed=seed)
    return qbt.simulate.sample_counts(ket, shots, bases=bases, white_noise=0.1, seed=seed)


def _timed_fit(counts: qbt.PauliCounts) -> dict[str, object]:
    started = time.perf_counter()
    converged = qbt.fit(counts, seed=1, progress=False).diagnostics.converged
    return {"seconds": time.perf_counter() - started, "converged": converged}


if __name__ == "__main__":
    warnings.simplefilter("ignore", qbt.TomographyWarning)
    num_qubits, settings, shots, states = map(int, sys.argv[1:])
    # A small fit on the same map, so that no time is that of compiling.
    qbt.fit(_counts(min(num_qubits, 8), min(settings, 20), 100, 0), max_sweeps=10)
    print(json.dumps([_timed_fit(_counts(num_qubits, settings, shots, k)) for k in range(states)]))
