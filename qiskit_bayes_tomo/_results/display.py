"""A result's summary, as text and as an HTML table."""

from html import escape

from qiskit_bayes_tomo._checks.diagnostics import Diagnostics
from qiskit_bayes_tomo._intervals.estimate import Estimate, printed_digits
from qiskit_bayes_tomo._results.record import FitRecord

Rows = list[tuple[str, str]]


def summary_rows(record: FitRecord, measured: str, quantities: Rows) -> Rows:
    data, checks, rank = record.data, record.diagnostics, record.fit.details.get("rank")
    # A sampler's rank counts the columns of its factor, which says nothing of the state.
    kept = f", eigenvalues kept: {rank}" if rank and not record.fit.traces else ""
    mitigated = "" if record.readout is None else ", readout mitigated"
    mixing = "" if checks.rhat is None else f" (R-hat {checks.rhat:.3f}, ESS {checks.ess:.0f})"
    return [
        ("qubits", str(data.num_qubits)),
        ("data", f"{measured}, {data.shots.sum():,} shots{mitigated}"),
        ("fitter", f"{record.fitter}, seed {record.seed}{kept}"),
        *quantities,
        ("converged", f"{'yes' if checks.converged else 'NO'}{mixing}"),
        *_sampler_rows(checks, record.fit.details.get("pair_flips")),
        ("fit test", f"p = {checks.fit_pvalue:.2g}, dispersion {checks.dispersion:.2f}"),
        *(("warning", message) for message in record.warnings),
    ]


def _sampler_rows(checks: Diagnostics, pair_flips: str | None) -> Rows:
    """What the default sampler rejected and decided."""
    if checks.divergences is None:
        return []
    text = (
        f"divergences {checks.divergences}, dropped columns {checks.dropped_columns}, "
        f"restarts {checks.restarts}"
    )
    return [("sampler", f"{text}, added flips of pairs {pair_flips}" if pair_flips else text)]


def with_interval(estimate: Estimate) -> str:
    if estimate.kind == "none":
        return str(estimate)
    (low, high), digits = estimate.interval(), printed_digits(estimate)
    return f"{estimate}, 95% interval [{low:.{digits}f}, {high:.{digits}f}]"


def as_text(rows: Rows) -> str:
    width = max(len(name) for name, _ in rows)
    return "\n".join(f"{name:<{width}}  {printable(value)}" for name, value in rows)


def printable(text: str) -> str:
    """One line, with nothing from a user's file that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def as_html(rows: Rows, caption: str) -> str:
    cell = 'style="text-align: left"'
    lines = [f"<tr><th {cell}>{escape(k)}</th><td {cell}>{escape(v)}</td></tr>" for k, v in rows]
    return f"<table><caption>{caption}</caption>{''.join(lines)}</table>"
