"""What our analysis classes share: options that stay as the user set them."""

import weakref
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from qiskit_experiments.framework import ExperimentData, Options
from qiskit_experiments.library.tomography import TomographyAnalysis, TomographyExperiment

from qiskit_bayes_tomo._data.effects import are_noisy
from qiskit_bayes_tomo._data.readout import ReadoutModel
from qiskit_bayes_tomo._errors import Caution, DataError, warn_caller
from qiskit_bayes_tomo._experiments.adapters import hooks
from qiskit_bayes_tomo._experiments.adapters.basis import (
    basis_effects,
    check_same_measurements,
    is_custom,
    mitigating_basis,
    routed_qubits,
    routed_readout,
)
from qiskit_bayes_tomo._experiments.adapters.records import Tomography, tomography_of
from qiskit_bayes_tomo._experiments.adapters.subject import (
    Subject,
    asks_for_default_target,
    subject_cautions,
    subject_of,
    target_argument,
    tomography_in,
)
from qiskit_bayes_tomo._io.calibration import data_set_readout

# Any fixed seed makes the transpiler route all of an experiment's circuits alike.
_ROUTING_SEED = 0


class BaseTomographyAnalysis(hooks.NeedsRunNotes, TomographyAnalysis):
    """An analysis that an experiment cannot change behind the user's back.

    Qiskit's tomography experiments write their basis, qubits and target into the analysis that
    they are given. Here each experiment gets a copy to write into, and leaves alone what the user
    has set. Options set later on the original reach all of its copies.
    """

    _our_fitters: ClassVar[Mapping[str, Any]]
    # Defaults on the class also serve pickles that lack them.
    _subject: Subject | None = None
    _original: "BaseTomographyAnalysis | None" = None
    _copies: "weakref.WeakSet[BaseTomographyAnalysis] | None" = None
    _experiments_served = 0

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.set_options(**options)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.fitter = "bm_langevin"
        options.seed = None
        options.plot = False
        options.calibration_shots = None
        # An option, so that a saved configuration keeps it.
        options.set_by_experiment = ()
        return options

    def set_options(self, **fields: Any) -> None:
        """Set analysis options. Mistakes that can be seen now fail now, before any job is run.

        Args:
            **fields: Any of the class's options.

        >>> from qiskit_bayes_tomo import BayesianTomographyAnalysis
        >>> analysis = BayesianTomographyAnalysis()
        >>> analysis.set_options(fitter="mle")
        >>> analysis.options.fitter
        'mle'
        """
        # A composite analysis passes this on with the options that it broadcasts.
        fields.pop("broadcast", None)
        self._check_options(fields)
        if experiments := hooks.experiments_under_construction(self):
            own = self._own_copy_for(experiments)
            cautions = [] if own is self else subject_cautions(own._subject)
            for caution in cautions + own._take_from(experiments[0], fields):
                warn_caller(caution)
            return
        for analysis in [self, *(self._copies or ())]:
            analysis._store(fields, by_experiment=False)

    def run(
        self, experiment_data: ExperimentData, replace_results: bool = False, **options: Any
    ) -> ExperimentData:
        """Analyse data, on a thread, as Qiskit's classes do.

        Args:
            experiment_data: An experiment's data, a mitigated one's included.
            replace_results: Replace the results in `experiment_data` instead of copying it.
            **options: Options for this run alone.

        Returns:
            The data, whose `block_for_results` waits for the analysis.

        >>> from qiskit_bayes_tomo import BayesianTomographyAnalysis
        >>> from qiskit_experiments.framework import ExperimentData
        >>> data = ExperimentData()
        >>> counts = {"0": 9, "1": 9}
        >>> data.add_data([{"counts": counts, "metadata": {"m_idx": [k]}} for k in range(3)])
        >>> data = BayesianTomographyAnalysis(fitter="mle").run(data).block_for_results()
        >>> data.analysis_results(dataframe=True).name.tolist()
        ['state', 'positive']
        """
        if experiment_data.metadata.get(hooks.WITHIN_MITIGATED):
            # Qiskit hands over an `extra` of its own, and a mitigator that we work out better.
            options["extra"] = {**(self.options.extra or {}), **options.get("extra", {})}
            if is_custom(self.options.measurement_basis, self.options.measurement_qubits or ()):
                # What Qiskit hands over is always a Pauli basis.
                options.pop("measurement_basis", None)
            elif options["extra"].get("mitigated"):
                options["measurement_basis"] = None
        if (experiment := tomography_in(experiment_data.experiment)) is not None:
            analysis = self._fitted_to(experiment, options)
        else:
            analysis = self
            self._warn_if_shared(options)
        return TomographyAnalysis.run(analysis, experiment_data, replace_results, **options)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_original", "_copies")}

    def _check_options(self, fields: Mapping[str, Any]) -> None:
        names = list(dict.fromkeys([*self._our_fitters, *self._builtin_fitters]))
        if not callable(fitter := fields.get("fitter", names[0])) and fitter not in names:
            raise DataError(f"unknown fitter {fitter!r:.60}; choose from {', '.join(names)}")
        check_option_names(fields, self._default_options())

    def _default_target(self, experiment: TomographyExperiment) -> Any:
        """What the experiment's circuit should give, or None if that is not known."""
        raise NotImplementedError

    @property
    def _set_by_experiment(self) -> set[str]:
        return set(getattr(self.options, "set_by_experiment", ()))

    def _set_by_user(self, name: str) -> bool:
        chosen = name in self._set_options and name not in self._set_by_experiment
        return chosen and getattr(self.options, name) is not None

    def _store(self, fields: Mapping[str, Any], *, by_experiment: bool) -> None:
        before = self._set_by_experiment
        after = before | set(fields) if by_experiment else before - set(fields)
        marks = {"set_by_experiment": tuple(sorted(after))} if after != before else {}
        TomographyAnalysis.set_options(self, **{**marks, **fields})

    def _belongs_to(self, experiment: TomographyExperiment) -> bool:
        return self._subject is not None and self._subject is getattr(experiment, "_subject", None)

    def _copy_without_experiment(self) -> Self:
        analysis: Self = self.copy()
        defaults = self._default_options()
        stale = {name: getattr(defaults, name) for name in self._set_by_experiment}
        analysis._store(stale, by_experiment=True)
        analysis._experiments_served = 0
        return analysis

    def _own_copy_for(self, experiments: list[Any]) -> "BaseTomographyAnalysis":
        """The analysis of the first of `experiments`, which the others are being built around."""
        experiment = experiments[0]
        if self._belongs_to(experiment):
            return self
        own = self._copy_without_experiment()
        # The experiment's copies and the analysis's share this object, and so know each other.
        own._subject = experiment._subject = subject_of(experiment)
        experiment.analysis = own
        # Otherwise a bit is read on a different qubit in each setting, with a different error.
        if not hasattr(experiment.transpile_options, "seed_transpiler"):
            experiment.set_transpile_options(seed_transpiler=_ROUTING_SEED)
        for outer in experiments:
            # These arguments are what an experiment saves of its analysis.
            if outer.__init_kwargs__.get("analysis") is self:
                outer.__init_kwargs__["analysis"] = own
        if self._subject is None:
            own._original = self
            self._copies = self._copies or weakref.WeakSet()
            self._copies.add(own)
            self._experiments_served += 1
        return own

    def _take_from(self, experiment: TomographyExperiment, fields: dict[str, Any]) -> list[Caution]:
        """Set the experiment's `fields` where the user has not, and report any conflict."""
        conflicts = []
        if "measurement_basis" in fields and self._set_by_user("measurement_basis"):
            bases = self.options.measurement_basis, fields["measurement_basis"]
            check_same_measurements(*bases, fields["measurement_qubits"])
        taken = {name: value for name, value in fields.items() if not self._set_by_user(name)}
        if "target" in taken and asks_for_default_target(experiment):
            taken["target"] = self._default_target(experiment)
        elif "target" in fields and "target" not in taken:
            given = None if asks_for_default_target(experiment) else target_argument(experiment)
            if given is not None and given is not self.options.target:
                taken["target"] = given
                text = "The analysis and the experiment each have a target; the latter is used."
                conflicts.append(Caution(text, "target"))
        self._store(taken, by_experiment=True)
        if (original := self._original) is not None:
            # So that it can still analyse this experiment's job when that is retrieved later.
            free = {name: value for name, value in taken.items() if not original._set_by_user(name)}
            original._store(free, by_experiment=True)
        return conflicts

    def _fitted_to(self, experiment: TomographyExperiment, options: Mapping[str, Any]) -> Self:
        """The analysis as the data's own experiment would have set it up."""
        if self._belongs_to(experiment):
            return self
        analysis = self._copy_without_experiment()
        analysis._subject = subject_of(experiment)
        fields = {
            "measurement_basis": experiment._meas_circ_basis,
            "measurement_qubits": experiment._meas_physical_qubits,
        }
        if experiment._prep_circ_basis is not None:
            fields["preparation_basis"] = experiment._prep_circ_basis
            fields["preparation_qubits"] = experiment._prep_physical_qubits
        if "target" in self._set_by_experiment and "target" not in options:
            fields["target"] = target_argument(experiment)
            if asks_for_default_target(experiment):
                fields["target"] = self._default_target(experiment)
        free = {name: value for name, value in fields.items() if not self._set_by_user(name)}
        analysis._store(free, by_experiment=True)
        return analysis

    def _measured_qubits(self, tomography: Tomography) -> list[int]:
        qubits = self.options.measurement_qubits or tomography.metadata.get("m_qubits")
        return list(qubits or range(len(tomography.first_metadata.get("m_idx", ()))))

    def _tomography(self, experiment_data: ExperimentData) -> Tomography:
        """The experiment's circuits, read in the measurement basis of the options."""
        tomography, basis = tomography_of(experiment_data), self.options.measurement_basis
        qubits = self._measured_qubits(tomography)
        return tomography.measured_in(basis, qubits) if is_custom(basis, qubits) else tomography

    def _with_readout(self, tomography: Tomography) -> tuple[Self, list[Caution]]:
        """The analysis that mitigates each bit with the errors of the qubit that it was read on.

        They are those of the user's mitigator, or else of calibration circuits among the data.
        """
        options, qubits = self.options, self._measured_qubits(tomography)
        ideal, has_errors = None, self._set_by_user("measurement_basis")
        if tomography.hints.measurement_basis is not None:
            ideal = basis_effects(options.measurement_basis, qubits)
            has_errors = ideal is None or are_noisy(ideal)
        declined = (options.extra or {}).get("mitigated") is False
        if has_errors or declined or not tomography.calibrations:
            if self._set_by_user("measurement_qubits"):
                return self, []
            planned = options.measurement_qubits or tomography.metadata.get("m_qubits")
            readout, cautions = routed_readout(options.measurement_basis, tomography, planned)
            if readout is not None:
                return self._mitigating(readout, None, {}), cautions
            read, cautions = routed_qubits(options.measurement_basis, tomography, qubits)
            analysis: Self = self.copy()
            analysis._store({"measurement_qubits": read} if read else {}, by_experiment=True)
            return analysis, cautions
        planned = None if self._subject is None else self._subject["measured"]
        readout, cautions = data_set_readout(tomography.data_set, planned=planned)
        fields: dict[str, Any] = {"extra": {**(options.extra or {}), "mitigated": True}}
        if options.calibration_shots is None:
            fields["calibration_shots"] = readout.shots
        return self._mitigating(readout, ideal, fields), cautions

    def _mitigating(
        self, readout: ReadoutModel, ideal: np.ndarray | None, fields: Mapping[str, Any]
    ) -> Self:
        analysis: Self = self.copy()
        basis, bits = mitigating_basis(readout, ideal), list(range(readout.num_qubits))
        analysis.set_options(measurement_basis=basis, measurement_qubits=bits, **fields)
        return analysis

    def _giving_way(self, cause: str) -> list[Caution]:
        """The warning that Qiskit's linear inversion runs in place of our default fitter."""
        if (fitter := self.options.fitter) == "linear_inversion":
            return []
        if self._set_by_user("fitter") or self.options.fitter_options:
            raise DataError(
                f"{fitter} does not support {cause}; Qiskit's fitters, such as "
                "'linear_inversion' and 'cvxpy_gaussian_lstsq', do"
            )
        text = (
            f"{fitter} does not support {cause}, so Qiskit's linear_inversion is used. "
            "Its fidelity is biased, and has no error bar."
        )
        return [Caution(text, "input")]

    def _warn_if_shared(self, options: Mapping[str, Any]) -> None:
        if self._experiments_served > 1 and self._set_by_experiment - set(options):
            text = (
                "This analysis was given to several experiments, and these data do not say which "
                "is theirs, so the last one's qubits and target are used. Run that "
                "experiment.analysis instead."
            )
            warn_caller(Caution(text, "target"))


def check_option_names(fields: Mapping[str, Any], known: Options) -> None:
    if unknown := [name for name in fields if not hasattr(known, name)]:
        raise DataError(
            f"there is no analysis option {unknown[0]!r}; a fitter's own options go in "
            "fitter_options={...}"
        )
