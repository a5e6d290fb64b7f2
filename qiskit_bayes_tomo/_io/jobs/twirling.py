"""A job's twirling: what its options say, and its shots sorted into their randomisations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_bayes_tomo._checks.contingency import chi_squares, simes
from qiskit_bayes_tomo._data.randomisations import (
    MOST_RANDOMISATIONS,
    Randomisations,
    usable_randomisations,
)
from qiskit_bayes_tomo._data.run import Twirling
from qiskit_bayes_tomo._data.tally import Entries, tally_entries, unpack_bits
from qiskit_bayes_tomo._io.circuits import Circuit

# IBM's sampler by default takes at least 64 shots of each of at most 32 randomisations.
_DEFAULT_SHOTS, _DEFAULT_RANDOMISATIONS = 64, 32
# Shots that have lost their job are searched for twirling in blocks of these sizes, in this many
# circuits and bits, at this rate of false alarms.
_BLOCK_SIZES = (16, 64, 256, 1024)
_SEARCHED_CIRCUITS, _SEARCHED_BITS = 64, 16
_FALSE_ALARMS = 1e-4


class Shots(NamedTuple):
    """A circuit's shots in the order taken, as `positions` among its packed distinct `outcomes`."""

    outcomes: np.ndarray
    positions: np.ndarray


class TwirlingOptions(NamedTuple):
    """A sampler's options. A number that is no integer is left to the sampler."""

    part: Twirling = "none"
    num_randomizations: Any = None
    shots_per_randomization: Any = None

    def randomisations(self, shots: int) -> int:
        """How many IBM's sampler draws for a circuit."""
        if self.part == "none":
            return 0
        if isinstance(self.num_randomizations, int):
            return self.num_randomizations
        each = self.shots_per_randomization
        if not isinstance(each, int) or each < 1:
            each = max(_DEFAULT_SHOTS, -(-shots // _DEFAULT_RANDOMISATIONS))
        return int(-(-shots // each))


def twirling_options(holder: Any) -> TwirlingOptions:
    """From a job's inputs or a result's metadata, under "options" and "twirling"."""
    for key in ("options", "twirling"):
        holder = holder.get(key) if isinstance(holder, Mapping) else None
    if not isinstance(holder, Mapping):
        return TwirlingOptions()
    gates: Twirling = "gates" if holder.get("enable_gates") is True else "none"
    return TwirlingOptions(
        "measurements" if holder.get("enable_measure") is True else gates,
        holder.get("num_randomizations"),
        holder.get("shots_per_randomization"),
    )


def twirling_of(
    circuits: Sequence[Circuit], shots_of: Callable[[int], Shots | None], num_bits: int
) -> tuple[Twirling, Randomisations | None]:
    """What the circuits' jobs twirled, and the counts of each randomisation."""
    unknown = [k for k, circuit in enumerate(circuits) if circuit.twirling is None]
    searched = (shots_of(k) for k in unknown[:_SEARCHED_CIRCUITS])
    suspected = _come_in_blocks([shots for shots in searched if shots], num_bits)
    shown: set[Twirling] = {circuit.twirling or "none" for circuit in circuits}
    blocks = {}
    for k, circuit in enumerate(circuits):
        twirled = suspected if circuit.twirling is None else circuit.twirling != "none"
        if twirled and (shots := shots_of(k)):
            default = TwirlingOptions("unspecified").randomisations(len(shots.positions))
            blocks[k] = _blocks(shots, circuit.randomisations or default)
    return "suspected" if suspected else _common_twirling(shown), _randomisations(blocks, num_bits)


def _common_twirling(shown: set[Twirling]) -> Twirling:
    if len(shown) == 1:
        return next(iter(shown))
    return "gates" if shown == {"none", "gates"} else "unspecified"


def _blocks(shots: Shots, randomisations: int | tuple[int, ...]) -> Entries:
    """The counts of a number of equal blocks, or of blocks of the given sizes."""
    count, distinct = len(shots.positions), len(shots.outcomes)
    if isinstance(randomisations, tuple):
        block = np.repeat(np.arange(len(randomisations)), randomisations)
    else:
        randomisations = min(randomisations, count)
        block = np.arange(count) * randomisations // count
        block = block * min(randomisations, MOST_RANDOMISATIONS) // randomisations
    cells, counts = np.unique(block * distinct + shots.positions, return_counts=True)
    return Entries(cells // distinct, shots.outcomes[cells % distinct], counts)


def _randomisations(blocks: Mapping[int, Entries], num_bits: int) -> Randomisations | None:
    if not blocks:
        return None
    sizes = [own.rows[-1] + 1 for own in blocks.values()]
    shifted = (
        own._replace(rows=own.rows + stop - size)
        for own, size, stop in zip(blocks.values(), sizes, np.cumsum(sizes), strict=True)
    )
    entries = Entries(*map(np.concatenate, zip(*shifted, strict=True)))
    circuits = np.repeat(list(blocks), sizes)
    return usable_randomisations(circuits, tally_entries(len(circuits), num_bits, entries))


def _come_in_blocks(circuits: Sequence[Shots], num_bits: int) -> bool:
    """Whether some bit, or the parity of all, varies between blocks more than shot noise allows."""
    if not circuits:
        return False
    series = []
    for outcomes, positions in circuits:
        bits = unpack_bits(outcomes, num_bits)
        series.append(np.column_stack([bits[:, :_SEARCHED_BITS], bits.sum(axis=1) % 2])[positions])
    tests = []
    for size in _BLOCK_SIZES:
        ones = [np.add.reduceat(own, np.arange(0, len(own), size))[:-1] for own in series]
        groups = np.repeat(np.arange(len(ones)), [len(own) for own in ones])
        sizes = np.full(len(groups), float(size))
        tests += [chi_squares(groups, column, sizes) for column in np.concatenate(ones).T]
    return simes(tests) < _FALSE_ALARMS
