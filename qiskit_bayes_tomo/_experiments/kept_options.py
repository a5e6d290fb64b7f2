"""Options that stay as the user set them, whichever experiments an analysis is given to."""

import weakref
from collections.abc import Mapping
from typing import Any, Self

from qiskit_experiments.framework import ExperimentData, Options
from qiskit_experiments.library.tomography import TomographyAnalysis, TomographyExperiment

from qiskit_bayes_tomo._errors import Caution, warn_caller
from qiskit_bayes_tomo._experiments.adapters import hooks
from qiskit_bayes_tomo._experiments.adapters.basis import (
    check_same_measurements,
)
from qiskit_bayes_tomo._experiments.adapters.subject import (
    Subject,
    asks_for_default_target,
    subject_cautions,
    subject_of,
    target_argument,
    tomography_in,
)
from qiskit_bayes_tomo._experiments.base import Analysis

# Any fixed seed makes the transpiler route all of an experiment's circuits alike.
_ROUTING_SEED = 0


class KeptOptionsAnalysis(Analysis, TomographyAnalysis):
    """An analysis that an experiment cannot change behind the user's back.

    Qiskit's tomography experiments write their basis, qubits and target into the analysis that
    they are given. Here each experiment gets a copy to write into, and leaves alone what the user
    has set. Options set later on the original reach all of its copies.
    """

    # Defaults on the class also serve pickles that lack them.
    _subject: Subject | None = None
    _original: "KeptOptionsAnalysis | None" = None
    _copies: "weakref.WeakSet[KeptOptionsAnalysis] | None" = None
    _experiments_served = 0

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.set_options(**options)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        # An option, so that a saved configuration keeps it.
        options.set_by_experiment = ()
        return options

    def _set_checked(self, fields: dict[str, Any]) -> None:
        if experiments := hooks.experiments_under_construction(self):
            own = self._own_copy_for(experiments)
            cautions = [] if own is self else subject_cautions(own._subject)
            for caution in cautions + own._take_from(experiments[0], fields):
                warn_caller(caution)
            return
        for analysis in [self, *(self._copies or ())]:
            analysis._store(fields, by_experiment=False)

    def _for_data(self, data: ExperimentData, options: Mapping[str, Any]) -> Self:
        """The analysis to run on `data`, where `options` are set for that run alone."""
        if (experiment := tomography_in(data.experiment)) is not None:
            return self._as_set_up_by(experiment, options)
        self._warn_if_shared(options)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_original", "_copies")}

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

    def _own_copy_for(self, experiments: list[Any]) -> "KeptOptionsAnalysis":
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

    def _as_set_up_by(self, experiment: TomographyExperiment, options: Mapping[str, Any]) -> Self:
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

    def _warn_if_shared(self, options: Mapping[str, Any]) -> None:
        if self._experiments_served > 1 and self._set_by_experiment - set(options):
            text = (
                "This analysis was given to several experiments, and these data do not say which "
                "is theirs, so the last one's qubits and target are used. Run that "
                "experiment.analysis instead."
            )
            warn_caller(Caution(text, "target"))
