"""Counts that no state or channel explains: random tables, and mistakes of convention."""

import re

import numpy as np

import qiskit_bayes_tomo as qbt
from tests import channels, reference

TABLES = ("random", "sparse", "one outcome", "all zeros")
_READING = ("sign of Y", "X for Y", "bits reversed", "labels reversed", "one bit inverted")
STATE_MISTAKES = (*TABLES, *_READING, "rows shuffled")
PROCESS_MISTAKES = (*STATE_MISTAKES, "inputs reversed", "-Y prepared", "Xm for Yp", "Zp for Zm")


def state_counts(mistake, num_qubits, shots, rng, *, share=1.0):
    """Of a nearly pure state, in about this share of the settings."""
    bases = _some(reference.all_labels(num_qubits), share, rng)
    state = qbt.simulate.random_state(rng.choice(["pure", "brickwork"]), num_qubits, seed=rng).state
    right = qbt.simulate.sample_counts(state, shots, bases=bases, seed=rng)
    return qbt.PauliCounts(*_misread(mistake, list(right.bases), right.counts, rng))


def process_counts(mistake, num_qubits, shots, rng, *, share=1.0):
    """Of a nearly unitary gate, in about this share of the circuits."""
    circuits = _some(channels.all_circuits(num_qubits), share, rng)
    gate, _ = channels.random_gate(rng.choice(["ideal CX", "ideal", "relaxing"]), num_qubits, rng)
    right = channels.sample(gate, shots, rng, circuits=circuits)
    relabel = {
        "inputs reversed": lambda label: "".join(reversed(re.findall("..", label))),
        "-Y prepared": lambda label: label.replace("Yp", "Ym"),
        "Xm for Yp": lambda label: label.replace("Yp", "Xm"),
        "Zp for Zm": lambda label: label.replace("Zp", "?").replace("Zm", "Zp").replace("?", "Zm"),
    }.get(mistake, str)
    preparations = [relabel(label) for label in right.preparations]
    return qbt.ProcessCounts(preparations, *_misread(mistake, list(right.bases), right.counts, rng))


def _some(items, share, rng):
    kept = rng.permutation(len(items))[: max(1, round(share * len(items)))]
    return [items[k] for k in sorted(kept)]


def _misread(mistake, bases, counts, rng):
    rows, dim = counts.shape
    shots, outcomes, width = int(counts[0].sum()), np.arange(dim), len(bases[0])
    if mistake in ("random", "sparse"):
        chances = rng.dirichlet(np.full(dim, 1.0 if mistake == "random" else 0.1), rows)
        counts = rng.multinomial(shots, chances)
    elif mistake in ("one outcome", "all zeros"):
        seen = rng.integers(dim if mistake == "one outcome" else 1, size=rows)
        counts = shots * np.eye(dim, dtype=int)[seen]
    elif mistake == "sign of Y":  # On qubit 0 alone, since on all it is only a transpose.
        counts = np.array(
            [row[outcomes ^ (b[-1] == "Y")] for b, row in zip(bases, counts, strict=True)]
        )
    elif mistake == "X for Y":
        bases = [label[:-1] + label[-1].translate(str.maketrans("XY", "YX")) for label in bases]
    elif mistake == "bits reversed":
        counts = counts[:, [int(f"{k:0{width}b}"[::-1], 2) for k in outcomes]]
    elif mistake == "labels reversed":
        bases = [label[::-1] for label in bases]
    elif mistake == "one bit inverted":
        counts = counts[:, outcomes ^ 1]
    elif mistake == "rows shuffled":
        counts = counts[rng.permutation(rows)]
    return bases, counts
