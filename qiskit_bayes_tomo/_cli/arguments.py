"""The commands' arguments, and what `--help` says about them."""

import argparse
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from qiskit_bayes_tomo._cli.compare import run_compare
from qiskit_bayes_tomo._cli.demo import run_demo
from qiskit_bayes_tomo._cli.device_map import QUANTITIES, run_map
from qiskit_bayes_tomo._cli.fidelity import run_fidelity
from qiskit_bayes_tomo._cli.fit_file import DEFAULT_FITTER, run_fit
from qiskit_bayes_tomo._cli.gate import run_gate
from qiskit_bayes_tomo._cli.outputs import STANDARD_OUTPUT
from qiskit_bayes_tomo._cli.plan import run_plan
from qiskit_bayes_tomo._cli.show import run_show
from qiskit_bayes_tomo._data.labels import AXES
from qiskit_bayes_tomo._estimators.table import FITTERS
from qiskit_bayes_tomo._io.assembly.hints import NOTATIONS, ORDERS
from qiskit_bayes_tomo._io.assembly.preparations import BASES
from qiskit_bayes_tomo._results.display import printable
from qiskit_bayes_tomo._targets.named import NAMED_TARGETS
from qiskit_bayes_tomo._version import __version__

PROGRAM = "qiskit-bayes-tomo"
_DESCRIPTION = """\
Bayesian quantum tomography for Qiskit, with error bars: states, processes,
a gate's own error, fidelities of wide states, and maps of a whole device.
The commands read counts or saved jobs. Add --help to one to learn more.
"""
_STATE = f"{', '.join(NAMED_TARGETS)}, or a file of amplitudes or OpenQASM"
_GATE = "a file of its unitary or OpenQASM"
_STATE_OR_GATE = f"the ideal state, as {_STATE}; or the ideal process, as {_GATE}"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{PROGRAM}: error: {printable(message)}\n")


class _Command(NamedTuple):
    """`summary` is its line in the list of commands, and `description` opens its own help."""

    run: Callable[[argparse.Namespace], None]
    add_arguments: Callable[[argparse.ArgumentParser], None]
    summary: str
    description: str
    examples: list[str]


def parser() -> argparse.ArgumentParser:
    formatter = argparse.RawDescriptionHelpFormatter
    first = [command.examples[0] for command in _COMMANDS.values()]
    top = _Parser(PROGRAM, None, _DESCRIPTION, _epilog(first), formatter_class=formatter)
    top.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = top.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, command in _COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.summary,
            description=command.description,
            epilog=_epilog(command.examples),
            formatter_class=formatter,
        )
        own.set_defaults(run=command.run)
        command.add_arguments(own)
    return top


def _epilog(examples: list[str]) -> str:
    return "examples:" + "".join(f"\n  {PROGRAM} {example}" for example in examples)


def _demo_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--qubits", type=int, default=4, help="from 2 to 6 (default 4)")
    add("--shots", type=int, default=1000, help="for each setting (default 1000)")
    add("--seed", type=int, default=1, help="of the simulation and the fit (default 1)")


def _fit_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="the counts of states or of processes")
    _add_fitting(command)
    _add_qubits(command)
    _add_output(command)
    _add_report(command, target=_STATE_OR_GATE)
    _add_hints(command)


def _show_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", help="the .npz that --output or `save` wrote")
    _add_report(command, target=_STATE_OR_GATE)


def _compare_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("a", metavar="A", help="counts, or a saved result")
    add("b", metavar="B", nargs="?", help="the same; leave it out if A holds both data sets")
    add("--target", help=f"also compare the fidelities to {_STATE_OR_GATE}")
    _add_json(command)
    _add_fitting(command)
    _add_qubits(command)
    _add_hints(command)


def _gate_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="the saved job of a GateTomography, or counts by repetitions")
    _add_seed(command)
    _add_output(command)
    _add_report(command, target=f"the ideal gate, as {_GATE} (required)")
    _add_hints(command)


def _map_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="the saved job of a SubsystemTomography, or wide counts")
    add(
        "--subsystems",
        nargs="+",
        type=_qubit_list,
        metavar="0,1",
        help="the bits of each, whose neighbours are then not measured out; by default the "
        "subsystems that the job lists",
    )
    add("--unmitigated", action="store_true", help="leave the job's readout calibration unused")
    _add_measurement_indices(command)
    add("--quantity", default=QUANTITIES[0], choices=QUANTITIES, help="what --plot draws")
    add("--plot", metavar="FILE", help="save the map, such as .png or .pdf")
    add("--csv", metavar="FILE", help="save a table with a row for each subsystem")
    _add_fitting(command)
    _add_hints(command)


def _plan_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("state", metavar="TARGET", nargs="?", help=f"the ideal state, as {_STATE}")
    add("--target", help="another way to give TARGET")
    add("--qubits", type=int, help="how many the target has")
    add("--stderr", type=float, default=0.01, help="the wanted standard error (default 0.01)")
    add("--expected", type=float, help="the fidelity to plan for; by default any")
    _add_seed(command)
    add("--output", metavar="FILE", help="save the settings and shots as JSON, for fidelity --plan")
    _add_phase_and_flags(command)
    _add_json(command)
    add = command.add_mutually_exclusive_group().add_argument
    add("--readout", metavar="FILE", help="plan to mitigate the errors of this calibration")
    add("--readout-error", type=float, metavar="P", help="or this error on every qubit")


def _fidelity_arguments(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", metavar="FILE", help="the counts, or a saved job")
    add("--target", required=True, help=f"the ideal state, as {_STATE}")
    add("--plan", metavar="FILE", help="what plan --output saved; a saved job carries its own")
    add("--random-sample", action="store_true", help="the settings were drawn at random")
    _add_phase_and_flags(command)
    _add_json(command)
    _add_qubits(command)
    _add_hints(command)


def _add_seed(command: argparse.ArgumentParser) -> None:
    command.add_argument("--seed", type=int, help="the same seed gives the same result")


def _add_output(command: argparse.ArgumentParser) -> None:
    command.add_argument("--output", metavar="FILE", help="save the result as .npz")


def _add_json(group: argparse._ActionsContainer) -> None:
    group.add_argument("--json", action="store_true", help="print JSON instead of the summary")


def _add_phase_and_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--up-to", choices=["local_z"], help="find a GHZ state's phase, and count it as no error")
    add("--flags", type=_qubit_list, metavar="3,4", help="qubits that are postselected")


def _add_fitting(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--fitter",
        default=DEFAULT_FITTER,
        choices=FITTERS,
        metavar="NAME",
        help=f"{', '.join(FITTERS)} (default {DEFAULT_FITTER})",
    )
    add(
        "--option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="an option of the fitter, such as rank=2; may be repeated",
    )
    _add_seed(command)


def _add_qubits(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add(
        "--readout",
        metavar="FILE",
        help="mitigate with this JSON of calibration counts, or of a job that has them; by "
        "default with the calibration that was run with the counts, if any",
    )
    add("--qubits", type=_qubit_list, metavar="3,4", help="take these only; the first is qubit 0")
    _add_measurement_indices(command)


def _add_measurement_indices(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--measurement-indices",
        type=_qubit_list,
        metavar="2,0,1",
        help="those of a mitigated experiment, which its saved result lacks",
    )


def _add_hints(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("hints for reading counts").add_argument
    add("--bases", nargs="+", metavar="LABEL", help="each circuit's basis, or a file of them")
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
    add("--axes", default=AXES, help=f"what 0, 1, 2 stand for in a basis (default {AXES})")


def _add_report(command: argparse.ArgumentParser, *, target: str) -> None:
    group = command.add_argument_group("what to report")
    add = group.add_argument
    add("--target", help=f"the fidelity to {target}")
    _add_json(group)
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


_COMMANDS = {
    "demo": _Command(
        run_demo,
        _demo_arguments,
        "fit a simulated GHZ state, beside Qiskit's default fitter",
        """\
Simulate the tomography of a noisy GHZ circuit on Aer, and print how close
our fit and that of Qiskit's default fitter come to the true state.""",
        ["demo --qubits 3"],
    ),
    "fit": _Command(
        run_fit,
        _fit_arguments,
        "reconstruct states or processes from their counts",
        """\
Reconstruct every state or process in a file or folder of counts, and print
its fidelity, its purity or unitarity, and any warnings.

FILE may be a saved job, a table, or JSON like this, with qubit 0 rightmost:
  {"XX": {"00": 48, "11": 52}, "XY": {"00": 26, "01": 23, ...}, ...}
The keys of a process start with the preparation, as "ZpXm|XY" does.""",
        [
            "fit counts.json --target bell.qasm --seed 1 --output bell.npz",
            "fit sweep.json --fitter mle --csv table.csv",
            "fit process.json --target sx.qasm --plot ptm.png",
        ],
    ),
    "show": _Command(
        run_show,
        _show_arguments,
        "report on a saved result, without fitting again",
        "Print, tabulate or draw the saved result of a state, a process or a gate.",
        ["show bell.npz --target bell --plot bell.png", "show bell.npz --json --matrix"],
    ),
    "compare": _Command(
        run_compare,
        _compare_arguments,
        "test whether two states or processes differ",
        """\
Test whether two states or two processes, measured with independent shots,
are the same. Print their distance, and the difference A - B in purity or
unitarity and in the fidelity to a target.""",
        ["compare after.json bell.npz --target bell"],
    ),
    "gate": _Command(
        run_gate,
        _gate_arguments,
        "find a gate's own error, from runs that repeat it",
        """\
Tell the error of a one- or two-qubit gate from that of preparation and
measurement, and split it into a coherent and an incoherent part. This takes
process counts at several numbers of repetitions, with 0 among them.""",
        ["gate repeated.json --target sx.qasm --plot errors.png"],
    ),
    "plan": _Command(
        run_plan,
        _plan_arguments,
        "say which settings and shots the fidelity of a wide state takes",
        """\
Choose the settings and shots that give the fidelity to a pure state with
the wanted standard error. A stabiliser state, such as GHZ or a graph state,
may have hundreds of qubits. The fidelity command reads the counts.""",
        [
            "plan ghz --qubits 100 --stderr 0.02 --readout-error 0.005",
            "plan ring --qubits 12 --expected 0.9 --output plan.json",
        ],
    ),
    "fidelity": _Command(
        run_fidelity,
        _fidelity_arguments,
        "estimate the fidelity of a state of any width, without a fit",
        """\
Estimate the fidelity to a pure state straight from the counts, and say
whether it proves genuine multipartite entanglement. The plan command says
which settings to measure.""",
        ["fidelity counts.json --target ghz"],
    ),
    "map": _Command(
        run_map,
        _map_arguments,
        "fit many small subsystems of a device, and draw them",
        """\
Fit each qubit, pair or other small subsystem of one wide job. Print how many
pairs are entangled, and the largest region that they connect.""",
        [
            "map device.json --plot map.pdf --csv edges.csv",
            "map counts.json --subsystems 0 1 0,1 --csv parts.csv",
        ],
    ),
}
