"""Repeats of a twirled circuit, as further randomisations of one circuit.

A circuit of few shots gets only one or two randomisations. Their error shows only beside those of
its repeats, which were drawn independently.
"""

from dataclasses import replace

import numpy as np

from qiskit_bayes_tomo._data.randomisations import usable_randomisations
from qiskit_bayes_tomo._data.run import Run
from qiskit_bayes_tomo._data.tally import Entries, tally_entries


def with_repeats_merged(run: Run, groups: np.ndarray) -> Run:
    """One circuit for each group. `groups` counts up from 0, with an entry for each circuit."""
    merged = replace(run, tally=run.tally.pooled(groups), randomisations=None)
    if run.twirling == "none":
        return merged
    circuits, entries = np.arange(len(groups)), run.tally.entries()
    if (known := run.randomisations) is not None:
        undivided = ~np.isin(entries.rows, known.circuits)
        divided = known.entries._replace(rows=known.entries.rows + len(circuits))
        pairs = zip(entries, divided, strict=True)
        entries = Entries(*(np.concatenate([whole[undivided], parts]) for whole, parts in pairs))
        circuits = np.append(circuits, known.circuits)
    order = np.argsort(groups[circuits], kind="stable")
    units = tally_entries(len(circuits), run.tally.num_bits, entries).take(order)
    return replace(merged, randomisations=usable_randomisations(groups[circuits][order], units))
