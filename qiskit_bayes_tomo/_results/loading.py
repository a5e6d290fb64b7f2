"""`load_result`."""

import os

from qiskit_bayes_tomo._data.process_counts import ProcessCounts
from qiskit_bayes_tomo._errors import DataError, naming_file
from qiskit_bayes_tomo._results.process import ProcessResult
from qiskit_bayes_tomo._results.result import TomographyResult
from qiskit_bayes_tomo._results.storage import read_record


def load_result(path: str | os.PathLike[str]) -> TomographyResult | ProcessResult:
    """Read what the `save` of a state's or a process's result wrote.

    Nothing in the file is unpickled.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The result. Its error bars are worked out anew, from the saved counts and draws.

    >>> import tempfile
    >>> from qiskit_bayes_tomo import fit, simulate
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit(simulate.sample_counts([1, 0], 100), "projected").save(f"{folder}/fit.npz")
    ...     load_result(f"{folder}/fit.npz").fitter
    'projected'
    """
    with naming_file(path):
        try:
            with open(path, "rb") as file:
                record = read_record(file)
        except OSError as error:
            raise DataError(f"cannot be read: {error.strerror}") from error
    return (ProcessResult if isinstance(record.data, ProcessCounts) else TomographyResult)(record)
