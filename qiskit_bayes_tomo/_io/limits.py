"""How much a file may unfold into. Each limit is checked before the memory is taken.

A file's size bounds none of these: an archive compresses, a workbook leaves out its empty cells,
and a gate of OpenQASM may call another twice.
"""

from qiskit_bayes_tomo._errors import DataError

# A file, as it is or decompressed. Complete counts of nine qubits take about 200 MB as a long CSV.
MAX_BYTES = 2**29
MAX_NESTING = 64
# A syntax tree takes some hundred times the memory of its text.
MAX_PRINTED = 2**24
# The cells of a CSV, or the values in JSON. Complete counts of nine qubits have 30 million.
MAX_VALUES = 2**27
# The lists and objects in JSON, each of which takes a hundred bytes or more.
MAX_CONTAINERS = 2**24
# The circuits in one list or array. Thirteen qubits have 1.6 million settings.
MAX_CIRCUITS = 2**21
# The entries along one axis of a saved array, such as its shots.
MAX_LISTED = 2**25
# Excel's own limit on a sheet's rows.
MAX_SHEET_ROWS = 2**20
# The cells that a workbook's sheets span, empty ones included.
MAX_SPANNED_CELLS = 2**25
# The XML elements of a workbook, of which a cell with a value takes two or three; the empty ones,
# as cells that are only formatted are; and those that are held at once, as one row's cells are.
MAX_ELEMENTS = 2**25
MAX_EMPTY_ELEMENTS = 2**23
MAX_ELEMENTS_AT_ONCE = 2**20
# The gates of a target circuit with its definitions and loops written out, and its bits.
MAX_GATES = 10**6
MAX_DECLARED_BITS = 10_000


def check_limit(amount: float, limit: int, subject: str, units: str) -> None:
    """`subject` starts the sentence, as "the workbook spans" does."""
    if amount > limit:
        raise DataError(f"{subject} more than the limit of {limit:,} {units}")
