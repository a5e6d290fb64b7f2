"""Arguments, and errors as one line."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from qiskit_bayes_tomo._cli.compare import run_compare
from qiskit_bayes_tomo._cli.demo import run_demo
from qiskit_bayes_tomo._cli.device_map import QUANTITIES, run_map
from qiskit_bayes_tomo._cli.fidelity import run_fidelity
from qiskit_bayes_tomo._cli.fit_file import run_fit
from qiskit_bayes_tomo._cli.gate import run_gate
from qiskit_bayes_tomo._cli.outputs import STANDARD_OUTPUT
from qiskit_bayes_tomo._cli.plan import run_plan
from qiskit_bayes_tomo._cli.show import run_show
from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._errors import DataError, TomographyWarning
from qiskit_bayes_tomo._estimators.table import FITTERS
from qiskit_bayes_tomo._io.assembly.hints import NOTATIONS, ORDERS
from qiskit_bayes_tomo._io.assembly.preparations import BASES
from qiskit_bayes_tomo._results.display import printable
from qiskit_bayes_tomo._targets.named import NAMED_TARGETS
from qiskit_bayes_tomo._version import __version__

_PROGRAM = "qiskit-bayes-tomo"
_FIT_EXAMPLES = f"""\
  {_PROGRAM} fit counts.json --target bell.qasm --seed 1 --output bell.npz
  {_PROGRAM} fit sweep.json --fitter mle --csv table.csv
"""
_SHOW_EXAMPLES = f"""\
  {_PROGRAM} show bell.npz --target bell.qasm --plot bell.png
  {_PROGRAM} show bell.npz --json --matrix
"""
_COMPARE_EXAMPLES = f"  {_PROGRAM} compare after.json before.json --target bell.qasm\n"
_MAP_EXAMPLES = f"  {_PROGRAM} map job.json --plot map.pdf --csv edges.csv\n"
_GATE_EXAMPLES = f"  {_PROGRAM} gate job.json --target cz.qasm --plot errors.png\n"
_PLAN_EXAMPLES = f"  {_PROGRAM} plan ghz --qubits 100 --stderr 0.02 --readout-error 0.005\n"
_FIDELITY_EXAMPLES = f"  {_PROGRAM} fidelity job.json --target ghz\n"
_STATES = f"{', '.join(NAMED_TARGETS)}, or a file of amplitudes or OpenQASM"
_DEMO_EXAMPLES = f"  {_PROGRAM} demo --qubits 3\n"
_FILE_EXAMPLE = """
FILE may be a saved job, a table, or JSON like this, with qubit 0 rightmost:
  {"XX": {"00": 48, "11": 52}, "XY": {"00": 26, "01": 23, ...}, ...}
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, *, examples: str, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(epilog=f"examples:\n{examples}", formatter_class=formatter, **options)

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
    parser = _Parser(
        prog=_PROGRAM,
        description="Quantum tomography with honest error bars.",
        examples=_DEMO_EXAMPLES
        + _FIT_EXAMPLES
        + _SHOW_EXAMPLES
        + _COMPARE_EXAMPLES
        + _GATE_EXAMPLES
        + _MAP_EXAMPLES
        + _PLAN_EXAMPLES
        + _FIDELITY_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"{_PROGRAM} {__version__}")
    commands = parser.add_subparsers(
        required=True, metavar="{demo,fit,show,compare,gate,map,plan,fidelity}"
    )

    demo = commands.add_parser(
        "demo",
        help="fit a noisy GHZ state on Aer, beside Qiskit's default",
        examples=_DEMO_EXAMPLES,
    )
    demo.set_defaults(run=run_demo)
    demo.add_argument("--qubits", type=int, default=4, help="from 2 to 6 (default 4)")
    demo.add_argument("--shots", type=int, default=1000, help="for each setting (default 1000)")
    demo.add_argument("--seed", type=int, default=1, help="default 1")

    fit = commands.add_parser(
        "fit",
        help="fit every data set in a file or folder of counts",
        examples=_FIT_EXAMPLES + _FILE_EXAMPLE,
    )
    fit.set_defaults(run=run_fit)
    add = fit.add_argument
    add("file", metavar="FILE", help="the counts of states or of processes")
    _add_fitting_arguments(fit)
    _add_qubit_arguments(fit)
    add("--output", metavar="FILE", help="save the result as .npz")
    _add_report_arguments(fit)
    _add_hints(fit)

    show = commands.add_parser("show", help="report on a saved result", examples=_SHOW_EXAMPLES)
    show.set_defaults(run=run_show)
    show.add_argument("file", metavar="FILE", help="the .npz that --output or `save` wrote")
    _add_report_arguments(show)
    _add_compare(commands)
    _add_gate(commands)
    _add_map(commands)
    _add_plan(commands)
    _add_fidelity(commands)
    return parser


def _add_compare(commands: Any) -> None:
    command = commands.add_parser(
        "compare", help="test whether two states or processes differ", examples=_COMPARE_EXAMPLES
    )
    command.set_defaults(run=run_compare)
    add = command.add_argument
    add("a", metavar="A", help="counts, or a saved result")
    add("b", metavar="B", nargs="?", help="the same; leave it out if A holds both data sets")
    add("--target", metavar="FILE", help="also compare the two fidelities to this target")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    _add_fitting_arguments(command)
    _add_qubit_arguments(command)
    _add_hints(command)


def _add_gate(commands: Any) -> None:
    command = commands.add_parser(
        "gate", help="find a repeated gate's own error", examples=_GATE_EXAMPLES
    )
    command.set_defaults(run=run_gate)
    add = command.add_argument
    add("file", metavar="FILE", help="the saved job of a GateTomography, or counts by repetitions")
    add("--seed", type=int, help="the same seed gives the same result")
    add("--output", metavar="FILE", help="save the result as .npz")
    _add_report_arguments(command)
    _add_hints(command)


def _add_map(commands: Any) -> None:
    command = commands.add_parser(
        "map", help="fit and draw every subsystem of a saved job", examples=_MAP_EXAMPLES
    )
    command.set_defaults(run=run_map)
    add = command.add_argument
    add("file", metavar="FILE", help="the saved job of a SubsystemTomography, or wide counts")
    add(
        "--subsystems",
        nargs="+",
        type=_qubit_list,
        metavar="0,1",
        help="the bits of each, fitted without localising; by default those that the job lists",
    )
    add("--unmitigated", action="store_true", help="leave the job's readout calibration unused")
    add("--quantity", default=QUANTITIES[0], choices=QUANTITIES, help="what --plot draws")
    add("--plot", metavar="FILE", help="save the map, such as .png or .pdf")
    add("--csv", metavar="FILE", help="save a table with a row for each subsystem")
    _add_fitting_arguments(command)
    _add_hints(command)


def _add_plan(commands: Any) -> None:
    command = commands.add_parser(
        "plan", help="say which settings and shots a fidelity takes", examples=_PLAN_EXAMPLES
    )
    command.set_defaults(run=run_plan)
    add = command.add_argument
    add("state", metavar="TARGET", nargs="?", help=_STATES)
    add("--target", help="the same, as for the other commands")
    add("--qubits", type=int, help="how many the target has")
    add("--stderr", type=float, default=0.01, help="the wanted standard error (default 0.01)")
    add("--expected", type=float, help="the fidelity to plan for; by default any")
    add("--seed", type=int, help="the same seed gives the same settings")
    add("--output", metavar="FILE", help="save the settings and shots as JSON, for fidelity --plan")
    _add_fidelity_arguments(command)
    add = command.add_mutually_exclusive_group().add_argument
    add("--readout", metavar="FILE", help="plan to mitigate the errors of this calibration")
    add("--readout-error", type=float, metavar="P", help="or this error on every qubit")


def _add_fidelity(commands: Any) -> None:
    command = commands.add_parser(
        "fidelity",
        help="estimate a fidelity at any width, without a fit",
        examples=_FIDELITY_EXAMPLES,
    )
    command.set_defaults(run=run_fidelity)
    add = command.add_argument
    add("file", metavar="FILE", help="the counts, or a saved job")
    add("--target", required=True, help=_STATES)
    add("--plan", metavar="FILE", help="what plan --output saved; a saved job carries its own")
    add("--random-sample", action="store_true", help="the settings were drawn at random")
    _add_fidelity_arguments(command)
    _add_qubit_arguments(command)
    _add_hints(command)


def _add_fidelity_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--up-to", choices=["local_z"], help="find the phase of a GHZ state")
    add("--flags", type=_qubit_list, metavar="3,4", help="qubits that are postselected")
    add("--json", action="store_true", help="print one JSON object instead of the summary")


def _add_fitting_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--fitter", default="bm_langevin", choices=FITTERS, metavar="NAME", help=", ".join(FITTERS))
    add("--option", action="append", default=[], metavar="KEY=VALUE", help="such as rank=2")
    add("--seed", type=int, help="the same seed gives the same result")


def _add_qubit_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--readout", metavar="FILE", help="JSON of calibration counts, or of a job that has them")
    add("--qubits", type=_qubit_list, metavar="3,4", help="take these only; the first is qubit 0")
    add(
        "--measurement-indices",
        type=_qubit_list,
        metavar="2,0,1",
        help="those of a mitigated experiment, which its saved result lacks",
    )


def _add_hints(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("hints for reading counts").add_argument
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
    add(
        "--columns",
        nargs="+",
        action="extend",
        metavar="ROLE=HEADING",
        help="which column of a table is which, as count=hits basis=b1,b0; or the same in JSON",
    )
    add("--measurement-basis", metavar="FILE", help="JSON of each name's or index's axis [x, y, z]")
    add(
        "--preparation-basis",
        metavar="FILE",
        help=f"the same for a process's states, or {' or '.join(BASES)}",
    )
    add("--axes", default=AXES, help="what 0, 1, 2 stand for in a basis (default ZXY)")


def _add_report_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("what to report").add_argument
    add("--target", metavar="FILE", help=f"for the fidelity: {_STATES}; or a gate's file")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--matrix", action="store_true", help="with --json, add the density or Choi matrix")
    add(
        "--csv",
        nargs="?",
        const=STANDARD_OUTPUT,
        metavar="FILE",
        help="save a table with a row for each data set; without FILE, print it instead",
    )
    add("--plot", metavar="FILE", help="save a summary figure, such as .png or .pdf")


def _qubit_list(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected qubits such as 3,4, got {text!r}") from None
