"""Which errors a gate's summary names."""

import pytest

from qiskit_bayes_tomo._gates.tables import clear_errors


def rows(z_rate, y_angle=0.0):
    even = {"angle": 0.0, "angle_stderr": 0.01, "rate": 0.002, "rate_stderr": 0.0005}
    return {"X": even, "Y": {**even, "angle": y_angle}, "Z": {**even, "rate": z_rate}}


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (rows(0.003), "none"),
        (rows(0.004), "Z flips at 0.00400 +/- 0.00050"),
        (rows(0.003, -0.05), "Y rotation by -0.050 +/- 0.010 rad"),
    ],
)
def test_depolarising_noise_names_no_flip(table, named):
    assert clear_errors(table) == named
