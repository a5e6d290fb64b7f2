"""Arguments, and errors as one line."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from qiskit_bayes_tomo._cli.demo import run_demo
from qiskit_bayes_tomo._cli.fit_file import run_fit
from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._errors import DataError, TomographyWarning
from qiskit_bayes_tomo._estimators.table import FITTERS
from qiskit_bayes_tomo._io.hints import NOTATIONS, ORDERS
from qiskit_bayes_tomo._io.preparations import BASES
from qiskit_bayes_tomo._results.display import printable
from qiskit_bayes_tomo._version import __version__

_PROGRAM = "qiskit-bayes-tomo"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{_PROGRAM}: error: {printable(message)}\n")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TomographyWarning)  # The summary lists them.
            arguments.run(arguments)
    except (DataError, OSError, MemoryError) as error:
        print(f"{_PROGRAM}: error: {printable(str(error) or 'out of memory')}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{_PROGRAM}: interrupted", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=_PROGRAM, description="Quantum tomography with honest error bars.")
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{demo,fit}")

    demo = commands.add_parser("demo", help="fit a noisy GHZ state on Aer, beside Qiskit's default")
    demo.set_defaults(run=run_demo)
    demo.add_argument("--qubits", type=int, default=4, help="from 2 to 6 (default 4)")
    demo.add_argument("--shots", type=int, default=1000, help="for each setting (default 1000)")
    demo.add_argument("--seed", type=int, default=1, help="default 1")

    fit = commands.add_parser("fit", help="fit every data set in a file or folder of counts")
    fit.set_defaults(run=run_fit)
    add = fit.add_argument
    add("file", metavar="FILE")
    add("--fitter", default="bm_langevin", choices=FITTERS, metavar="NAME", help=", ".join(FITTERS))
    add("--option", action="append", default=[], metavar="KEY=VALUE", help="such as rank=2")
    add("--target", metavar="FILE", help="amplitudes, a unitary or OpenQASM, for the fidelity")
    add("--readout", metavar="FILE", help="JSON of calibration counts, or of a job that has them")
    add("--qubits", type=_qubit_list, metavar="3,4", help="fit these only; the first is qubit 0")
    add("--seed", type=int, help="the same seed gives the same result")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--output", metavar="FILE", help="save the result as .npz")
    add("--plot", metavar="FILE", help="save a summary figure, such as .png or .pdf")
    add = fit.add_argument_group("hints for reading FILE").add_argument
    add(
        "--bases",
        nargs="+",
        metavar="LABEL",
        help="each circuit's basis, or a file that lists them",
    )
    add("--shots", type=int, help="the shots behind probabilities")
    add("--register", help="the classical registers with the outcomes: names or positions, as a,b")
    add("--label-order", default="qiskit", choices=ORDERS, help="qiskit has qubit 0 rightmost")
    add("--bit-order", default="qiskit", choices=ORDERS, help="the same for outcomes")
    add("--outcomes", choices=NOTATIONS, help="what an outcome such as 10 means")
    add("--preparation-basis", choices=BASES, help="what a process's p_idx counts through")
    add("--axes", default=AXES, help="what 0, 1, 2 stand for in a basis (default ZXY)")
    add(
        "--measurement-indices",
        type=_qubit_list,
        metavar="2,0,1",
        help="those of a mitigated experiment, which its saved result lacks",
    )
    return parser


def _qubit_list(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected qubits such as 3,4, got {text!r}") from None
