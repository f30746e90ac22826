"""The gamma, lognormal and Weibull distributions of a waiting time x >= 0."""

from collections.abc import Callable

import numpy as np

_UNDERFLOW = 1e-200  # a survival below this is no divisor
_LEVELS = 40  # of the continued fraction, which so far out in the tail needs fewer than 20


def gamma_pdf(x: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    from scipy.special import gammaln, xlogy

    return np.exp(xlogy(shape - 1, x / scale) - x / scale - gammaln(shape)) / scale


def gamma_survival(x: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    from scipy.special import gammaincc

    return gammaincc(shape, x / scale)


def gamma_hazard(x: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """In the far tail, by Legendre's continued fraction for the incomplete gamma function."""
    y, survival = np.divide(x, scale), gamma_survival(x, shape, scale)
    fraction = y + 2 * _LEVELS + 1 - shape
    for n in range(_LEVELS, 0, -1):
        fraction = y + 2 * n - 1 - shape - n * (n - shape) / fraction
    return np.where(survival > _UNDERFLOW, gamma_pdf(x, shape, scale) / survival, fraction / x)


def lognormal_pdf(x: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    z = (np.log(x) - mu) / sigma
    return np.where(x > 0, np.exp(-(z**2) / 2) / (x * sigma * np.sqrt(2 * np.pi)), 0)


def lognormal_survival(x: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr((mu - np.log(x)) / sigma)


def lognormal_hazard(x: np.ndarray, mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    from scipy.special import erfcx

    z = (np.log(x) - mu) / sigma
    return np.where(x > 0, np.sqrt(2 / np.pi) / (x * sigma * erfcx(z / np.sqrt(2))), 0)


def weibull_pdf(x: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    survival = weibull_survival(x, shape, scale)
    return np.where(survival > 0, weibull_hazard(x, shape, scale) * survival, 0)


def weibull_survival(x: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return np.exp(-np.power(x / scale, shape))


def weibull_hazard(x: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    return shape / scale * np.power(x / scale, shape - 1)


DISTRIBUTIONS: dict[str, Callable[..., np.ndarray]] = {
    function.__name__: function
    for family in (
        (gamma_pdf, gamma_survival, gamma_hazard),
        (lognormal_pdf, lognormal_survival, lognormal_hazard),
        (weibull_pdf, weibull_survival, weibull_hazard),
    )
    for function in family
}
