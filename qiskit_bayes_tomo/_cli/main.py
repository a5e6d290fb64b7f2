"""Running a command, with any error as one line."""

import sys
import warnings
from collections.abc import Sequence

from qiskit_bayes_tomo._cli.arguments import PROGRAM, parser
from qiskit_bayes_tomo._errors import DataError, TomographyWarning
from qiskit_bayes_tomo._results.display import printable

# The status by which shells know that a command was ended by Ctrl-C.
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TomographyWarning)  # The summary lists them.
            arguments.run(arguments)
    except (DataError, OSError, MemoryError) as error:
        print(f"{PROGRAM}: error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{PROGRAM}: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0
