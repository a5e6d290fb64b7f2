"""Simulated counts as tidy tables, and the hint that a refusal prints."""

import json
import re

import pandas as pd

import qiskit_bayes_tomo as qbt


def sampled(seed, num_qubits=2, shots=4000):
    state = qbt.simulate.random_state("brickwork", num_qubits, seed=seed).state
    return qbt.simulate.sample_counts(state, shots, white_noise=0.1, seed=seed)


def long_frame(counts, **labels):
    rows = [(b, bits, n) for b, own in counts.to_dict().items() for bits, n in own.items()]
    return _labelled(pd.DataFrame(rows, columns=["basis", "outcome", "count"]), labels)


def wide_frame(counts, **labels):
    outcomes = [f"{k:0{counts.num_qubits}b}" for k in range(2**counts.num_qubits)]
    frame = pd.DataFrame(counts.counts, columns=outcomes)
    return _labelled(frame, {**labels, "basis": counts.bases})


def _labelled(frame, labels):
    return frame.assign(**labels)[[*labels, *frame.columns]]


def printed_hint(error):
    (text,) = re.findall(r"columns=(\{.*?\})", str(error))
    return json.loads(text)
