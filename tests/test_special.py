import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, special

from nblib.special import digamma, fast_length, student_half_width


@given(st.integers(1, 10**9))
def test_fast_length_is_scipys(count):
    assert fast_length(count) == fft.next_fast_len(count, real=True)


def test_digamma_is_scipys():
    x = np.geomspace(0.01, 1e9, 500)
    np.testing.assert_allclose(digamma(x), special.digamma(x), rtol=0, atol=1e-6)


@given(st.floats(0, 9), st.sampled_from([0.5, 0.68, 0.9, 0.95]))
def test_student_half_width_is_scipys(log10_freedom, confidence):
    expected = special.stdtrit(10**log10_freedom, (1 + confidence) / 2)
    assert student_half_width(10**log10_freedom, confidence) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("freedom", [0.5, -1.0, np.nan])
def test_too_few_degrees_of_freedom_give_no_width(freedom):
    assert np.isnan(student_half_width(freedom, 0.9))


def test_measuring_and_coda_fits_load_no_scipy():
    """Nothing else justifies having these functions here."""
    names = "open_dataset", "shear_amplitudes", "measure_bands", "fit_lapse_windows"
    script = f"import sys; from nblib import {', '.join(names)}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
