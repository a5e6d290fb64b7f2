"""The noise layer and the readout errors, as functions of unconstrained parameters.

`knobs` holds one root for the white floor, then for each qubit five roots (depolarising, damping,
and Z, X and Y flips), then for each qubit two readout angles. A root s stands for the rate
s^2 / (1 + s^2), and an angle for the assignment error sin^2(angle). Both make the information in
a rare event about the same whatever its rate, which is what a fixed mass needs.
"""

import math

import numpy as np

from qiskit_bayes_tomo._compiled.jit import inner

LOCAL_KINDS = 5
KINDS = 1 + LOCAL_KINDS


def knob_kinds(num_qubits: int) -> np.ndarray:
    """The kind of each root. Roots of a kind share the variance of their normal prior."""
    return np.concatenate([[0], np.tile(np.arange(1, KINDS), num_qubits)])


@inner
def fill_responses(knobs: np.ndarray, noise: np.ndarray, seen: np.ndarray) -> None:
    """Write the response of the noise alone, and of the noise followed by readout."""
    for q in range(len(noise)):
        roots, angles = 1 + LOCAL_KINDS * q, 1 + LOCAL_KINDS * len(noise) + 2 * q
        undamped = 1 / (1 + knobs[roots + 1] * knobs[roots + 1])
        shared = 1 / (1 + knobs[roots] * knobs[roots])
        for axis in range(3):
            shared /= 1 + knobs[roots + 2 + axis] * knobs[roots + 2 + axis]
        sine_0, sine_1 = math.sin(knobs[angles]), math.sin(knobs[angles + 1])
        contrast = 1 - sine_0 * sine_0 - sine_1 * sine_1
        for axis in range(3):
            # A flip about an axis leaves that axis alone.
            kept = shared * (1 + knobs[roots + 2 + axis] * knobs[roots + 2 + axis])
            scale = kept * (math.sqrt(undamped) if axis else undamped)
            shift = 0.0 if axis else kept * (1 - undamped)
            noise[q, axis, 0], noise[q, axis, 1] = scale, shift
            seen[q, axis, 0] = contrast * scale
            seen[q, axis, 1] = contrast * shift + sine_1 * sine_1 - sine_0 * sine_0


@inner
def pull_back_responses(
    knobs: np.ndarray, noise: np.ndarray, by_seen: np.ndarray, gradient: np.ndarray
) -> None:
    """From the gradient in the response with readout to that in every knob but the floor."""
    for q in range(len(noise)):
        roots, angles = 1 + LOCAL_KINDS * q, 1 + LOCAL_KINDS * len(noise) + 2 * q
        sine_0, sine_1 = math.sin(knobs[angles]), math.sin(knobs[angles + 1])
        contrast = 1 - sine_0 * sine_0 - sine_1 * sine_1
        by_contrast = by_offset = 0.0
        for axis in range(3):
            along = (
                by_seen[q, axis, 0] * noise[q, axis, 0] + by_seen[q, axis, 1] * noise[q, axis, 1]
            )
            gradient[roots + 2 + axis] = along
            by_contrast += along
            by_offset += by_seen[q, axis, 1]
        # So far, and in the next lines, slopes are in log(1 + s^2).
        gradient[roots] = -by_contrast
        gradient[roots + 1] = (by_seen[q, 0, 1] - by_seen[q, 0, 0]) * noise[q, 0, 0] - (
            by_contrast - gradient[roots + 2]
        ) / 2
        for k in range(roots, roots + LOCAL_KINDS):
            slope = gradient[k] - (by_contrast if k >= roots + 2 else 0.0)
            gradient[k] = contrast * slope * 2 * knobs[k] / (1 + knobs[k] * knobs[k])
        gradient[angles] = -(by_contrast + by_offset) * math.sin(2 * knobs[angles])
        gradient[angles + 1] = (by_offset - by_contrast) * math.sin(2 * knobs[angles + 1])
