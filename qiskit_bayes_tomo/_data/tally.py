"""How often each outcome occurred: as a table, or as a list of the outcomes that did occur.

A tally has a row for each circuit, or for each twirling randomisation. Outcomes of any width are
packed in bytes, with bit q in bit q % 8 of byte q // 8.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qiskit_bayes_tomo._data.labels import MAX_QUBITS, decode_labels
from qiskit_bayes_tomo._memory import CHUNK_CELLS, require_memory

# A table serves while it is small, or while at least one cell in `_SPARSEST` is filled.
_SMALL_TABLE = 2**16
_SPARSEST = 8


class Entries(NamedTuple):
    """One entry for each outcome that occurred in a row."""

    rows: np.ndarray
    outcomes: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class DenseTally:
    """Counts of shape (rows, 2^n)."""

    cells: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def num_bits(self) -> int:
        return int(self.cells.shape[1]).bit_length() - 1

    def totals(self) -> np.ndarray:
        """As floats, which cannot overflow."""
        return np.asarray(self.cells.sum(axis=1, dtype=float))

    def table(self) -> np.ndarray:
        return self.cells

    def entries(self) -> Entries:
        rows, outcomes = np.nonzero(self.cells)
        return Entries(rows, pack_integers(outcomes, self.num_bits), self.cells[rows, outcomes])

    def dictionaries(self) -> list[dict[str, int]]:
        """Each row's counts by bitstring, without the zeros."""
        names = [f"{outcome:0{self.num_bits}b}" for outcome in range(self.cells.shape[1])]
        return [{names[k]: int(row[k]) for k in np.flatnonzero(row)} for row in self.cells]

    def take(self, rows: np.ndarray) -> "Tally":
        """A copy with the given distinct rows, in their order."""
        return DenseTally(np.ascontiguousarray(self.cells[rows], dtype=np.int64))

    def pooled(self, groups: np.ndarray) -> "Tally":
        """The sums of neighbouring rows: `groups` counts up from 0, with an entry for each row."""
        return DenseTally(np.add.reduceat(self.cells, np.flatnonzero(np.diff(groups, prepend=-1))))

    def marginal(self, bits: Sequence[int]) -> "Tally":
        """Bit k of its outcomes is bit `bits[k]` of these."""
        every = pack_integers(np.arange(self.cells.shape[1]), self.num_bits)
        columns = np.argsort(as_integers(select_bits(every, bits))).reshape(2 ** len(bits), -1)
        chunks = np.array_split(self.cells, 1 + self.cells.size // CHUNK_CELLS)
        return DenseTally(np.concatenate([chunk[:, columns].sum(axis=2) for chunk in chunks]))


@dataclass(frozen=True, eq=False)
class SparseTally:
    """The same in memory that grows with the distinct outcomes, sorted by row and outcome."""

    num_rows: int
    num_bits: int
    listed: Entries

    def __len__(self) -> int:
        return self.num_rows

    def totals(self) -> np.ndarray:
        return np.bincount(self.listed.rows, self.listed.counts, self.num_rows)

    def table(self) -> np.ndarray:
        return _table(self.num_rows, self.num_bits, self.listed)

    def entries(self) -> Entries:
        return self.listed

    def dictionaries(self) -> list[dict[str, int]]:
        rows, outcomes, counts = self.listed
        dictionaries: list[dict[str, int]] = [{} for _ in range(self.num_rows)]
        names = decode_labels(unpack_bits(outcomes, self.num_bits), letters="01")
        for row, name, count in zip(rows.tolist(), names, counts.tolist(), strict=True):
            dictionaries[row][name] = count
        return dictionaries

    def take(self, rows: np.ndarray) -> "Tally":
        kept, renumbered = occurrences(self.listed.rows, rows)
        outcomes = np.asfortranarray(self.listed.outcomes[kept])
        entries = Entries(renumbered, outcomes, self.listed.counts[kept])
        return SparseTally(len(rows), self.num_bits, entries)

    def pooled(self, groups: np.ndarray) -> "Tally":
        entries = self.listed._replace(rows=groups[self.listed.rows])
        return tally_entries(int(groups[-1]) + 1, self.num_bits, entries)

    def marginal(self, bits: Sequence[int]) -> "Tally":
        entries = self.listed._replace(outcomes=select_bits(self.listed.outcomes, bits))
        return tally_entries(self.num_rows, len(bits), entries)


Tally = DenseTally | SparseTally


def tally_entries(num_rows: int, num_bits: int, entries: Entries) -> Tally:
    """From entries in any order, of which several may have the same row and outcome."""
    if _suits_a_table(num_rows, num_bits, len(entries.rows)):
        return DenseTally(_table(num_rows, num_bits, entries))
    rows, outcomes, counts = (array[entries.counts > 0] for array in entries)
    keys = np.hstack([rows.astype(">u4")[:, None].view(np.uint8), outcomes[:, ::-1]])
    first, merged = distinct_rows(keys)
    counts = np.bincount(merged, counts).astype(np.int64)
    # Column by column, since a marginal reads a few bytes of every outcome.
    listed = Entries(rows[first], np.asfortranarray(outcomes[first]), counts)
    return SparseTally(num_rows, num_bits, listed)


def tally_rows(
    num_bits: int, sizes: Sequence[int], rows: Iterable[tuple[np.ndarray, np.ndarray]]
) -> Tally:
    """From each row's packed outcomes and their counts, of which there are `sizes`."""
    if not _suits_a_table(len(sizes), num_bits, sum(sizes)):
        outcomes, counts = map(np.concatenate, zip(*rows, strict=True))
        entries = Entries(np.repeat(np.arange(len(sizes)), sizes), outcomes, counts)
        return tally_entries(len(sizes), num_bits, entries)
    require_table_memory(len(sizes), num_bits)
    table = np.empty((len(sizes), 2**num_bits), dtype=np.int64)
    for row, (outcomes, counts) in zip(table, rows, strict=True):
        row[:] = np.bincount(as_integers(outcomes), counts, len(row))
    return DenseTally(table)


def postselected(tally: Tally, bits: Sequence[int], outcome: int) -> Tally:
    """Only the shots in which bit `bits[k]` was bit k of `outcome`. All bits are kept."""
    entries = tally.entries()
    kept = (select_bits(entries.outcomes, bits) == pack_integers([outcome], len(bits))).all(axis=1)
    return tally_entries(len(tally), tally.num_bits, Entries(*(array[kept] for array in entries)))


def flipped(tally: Tally, masks: np.ndarray) -> Tally:
    """With each row's outcomes inverted in the bits of its packed mask."""
    entries = tally.entries()
    outcomes = entries.outcomes ^ masks[entries.rows]
    return tally_entries(len(tally), tally.num_bits, entries._replace(outcomes=outcomes))


def pack_integers(values: Sequence[int] | np.ndarray, num_bits: int) -> np.ndarray:
    size = -(-num_bits // 8)
    if num_bits < 64:
        return np.array(values, dtype="<i8")[:, None].view(np.uint8)[:, :size]
    content = b"".join(int(value).to_bytes(size, "little") for value in values)
    return np.frombuffer(content, dtype=np.uint8).reshape(-1, size)


def pack_bits(bits: np.ndarray) -> np.ndarray:
    """From one row an outcome, with bit q in column q."""
    return np.packbits(bits, axis=-1, bitorder="little")


def unpack_bits(outcomes: np.ndarray, num_bits: int) -> np.ndarray:
    """Inverse of `pack_bits`."""
    return np.unpackbits(outcomes, axis=-1, count=num_bits, bitorder="little")


def as_integers(outcomes: np.ndarray) -> np.ndarray:
    """Packed outcomes of fewer than 64 bits."""
    values = outcomes[:, 0].astype(np.int64)
    for byte in range(1, outcomes.shape[1]):
        values |= outcomes[:, byte].astype(np.int64) << 8 * byte
    return values


def select_bits(outcomes: np.ndarray, bits: Sequence[int]) -> np.ndarray:
    """The packed outcomes whose bit k is bit `bits[k]` of the given ones."""
    selected = np.zeros((len(outcomes), -(-len(bits) // 8)), dtype=np.uint8, order="F")
    for k, bit in enumerate(bits):
        selected[:, k // 8] |= (outcomes[:, bit // 8] >> bit % 8 & 1) << k % 8
    return selected


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of bytes: where each distinct one first is, in sorted order, and each row's rank."""
    keys = np.ascontiguousarray(rows).view(f"S{rows.shape[1]}")[:, 0]
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def occurrences(
    ascending: np.ndarray, wanted: Sequence[int] | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each `wanted` value in turn occurs in `ascending`, and its index for each place."""
    starts, stops = (np.searchsorted(ascending, wanted, side) for side in ("left", "right"))
    sizes = stops - starts
    positions = np.arange(sizes.sum()) + np.repeat(stops - np.cumsum(sizes), sizes)
    return positions, np.repeat(np.arange(len(sizes)), sizes)


def require_table_memory(num_settings: int, num_qubits: int) -> None:
    require_memory(
        16.0 * num_settings * 2**num_qubits,
        job=f"A table of {num_settings} settings on {num_qubits} qubits",
        advice="Use fewer settings or fewer qubits.",
    )


def _suits_a_table(num_rows: int, num_bits: int, num_entries: int) -> bool:
    cells = num_rows * 2**num_bits
    return num_bits <= MAX_QUBITS and cells <= max(_SMALL_TABLE, _SPARSEST * num_entries)


def _table(num_rows: int, num_bits: int, entries: Entries) -> np.ndarray:
    require_table_memory(num_rows, num_bits)
    table = np.zeros(num_rows << num_bits, dtype=np.int64)
    cells = entries.rows << num_bits | as_integers(entries.outcomes)
    np.add.at(table, cells, entries.counts.astype(np.int64, copy=False))
    return table.reshape(num_rows, -1)
