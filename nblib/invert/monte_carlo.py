"""The path paper's Monte Carlo test of precision, and its equation 13."""

import numpy as np

from nblib.arrays import FloatArray
from nblib.errors import NotApplicable
from nblib.estimate import FITTED, NORMAL_HALF_WIDTH, SUSPECT, Estimate
from nblib.invert.path import PathFit, path_basis


def paper_monte_carlo(
    fit: PathFit,
    draws: int = 1000,
    band_hz: tuple[float, float] = (1.0, 10.0),
    pooled: bool = True,
    seed: int = 0,
) -> dict[str, Estimate]:
    """Intervals of ± z σ for the fitted exponents and Q0, from simulated normalised amplitudes.

    Independent normal residuals are added to the fitted path at the records' distances, and the path
    is refitted with its level free and the exponent of Q fixed. The paper does not say whether it
    fitted the frequencies together (`pooled`) or one at a time. Either way sources and sites are taken
    as known, and a record's residuals as unrelated between frequencies; `fit_path` assumes neither.
    """
    separation, law = fit.separation, fit.q.power_law
    frequency = fit.q.frequency_hz
    columns = np.flatnonzero((frequency >= band_hz[0]) & (frequency <= band_hz[1]) & (separation.sigma >= 0))
    if law is None or len(columns) == 0:
        raise NotApplicable("The Monte Carlo test needs a power law for Q inside its band.")
    free = [k for k, b in enumerate(fit.exponents) if b.status in (FITTED, SUSPECT)]
    basis = path_basis(separation.grid.distance_km, fit.hinges_km, fit.beta_km_s)[:, [*free, -1]]
    random = np.random.default_rng(seed)
    normals, pulls = [], []
    for f in columns:
        held = np.isfinite(separation.residuals[:, f])
        design = basis[held] * np.r_[np.ones(len(free)), frequency[f] ** (1 - law.exponent)]
        design -= design.mean(axis=0)
        normals.append(design.T @ design)
        # The fit is linear, so a draw moves it by the fit to the draw's residuals alone; and those
        # project on the columns as they would on the columns' small triangular factor.
        triangle = np.linalg.qr(design, mode="r")
        pulls.append(
            separation.residuals[held, f].std() * random.standard_normal((draws, len(triangle))) @ triangle
        )
    if pooled:
        normals, pulls = [np.sum(normals, axis=0)], [np.sum(pulls, axis=0)]
    errors = np.vstack([pull @ np.linalg.pinv(normal) for normal, pull in zip(normals, pulls, strict=True)])
    spread: FloatArray = errors.std(axis=0, ddof=1) * NORMAL_HALF_WIDTH
    values = {f"b{k + 1}": (fit.exponents[k].value, spread[i]) for i, k in enumerate(free)}
    values["q0"] = law.q0, spread[-1] * law.q0**2
    return {
        name: Estimate(value, value - float(half), value + float(half))
        for name, (value, half) in values.items()
    }
