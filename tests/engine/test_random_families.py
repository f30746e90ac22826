"""Each family's R0 on random coefficients: against a formula of our own, and the paper's closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support import assert_covers, decayed, seeded

import spectra


def integral(function, low, high):
    return quad(function, low, high, epsabs=0, epsrel=1e-13, limit=200)[0]


def sir(draw):
    end, mu, gamma = draw(20, 90), draw(0.005, 0.04), draw(0.2, 30)
    beta, k, m = draw(0.1, 3), draw(0.01, 0.1), draw(0.01, 0.1)
    kernel = f"{beta} * exp(-{k} * a) * exp(-{m} * b)"
    model = spectra.SIR(max_age=end, population=f"exp(-{mu} * a)", recovery=gamma, transmission=kernel)
    return model, beta * (decayed(mu + m + k, end) - decayed(mu + m + gamma, end)) / (gamma - k)


def vertical(draw):
    end, mu, gamma, q, k = draw(30, 90), draw(0.005, 0.04), draw(0.05, 2), draw(0.05, 0.95), draw(1e-4, 1e-2)
    model = spectra.SISVertical(
        max_age=end,
        mortality=mu,
        population_size=1000,
        fertility=1,
        recovery=gamma,
        susceptibility=1,
        infectivity=k,
        vertical=q,
    )
    life, ill = decayed(mu, end), decayed(mu + gamma, end)
    return model, k * 1000 / life * (life - ill) / gamma / (1 - q * ill / life)


def infection_age(draw):
    end, mu, gamma, contacts, fall = draw(20, 60), draw(0.005, 0.04), draw(0.1, 1), draw(1, 5), draw(0.1, 1)
    model = spectra.SISInfectionAge(
        max_age=end,
        mortality=mu,
        population_size=1000,
        recovery=gamma,
        contact_rate=contacts,
        infectivity=f"0.4 * exp(-{fall} * c)",
    )
    onward = integral(lambda a: np.exp(-mu * a) * decayed(mu + gamma + fall, end - a), 0, end)
    return model, 0.4 * contacts * onward / decayed(mu, end)


def sirs(draw):
    births, mu, k, beta, delay = draw(0.1, 2), draw(0.01, 0.1), draw(0.3, 5), draw(0.05, 1), draw(0.05, 1)
    model = spectra.SIRSInfectionAge(
        recruitment=births,
        mortality=mu,
        immunity_loss=draw(0.01, 1),
        recovery=k,
        transmission=f"where(a < {delay}, 0, {beta})",
    )
    return model, births / mu * beta * np.exp(-(mu + k) * delay) / (mu + k)


def discrete(draw):
    count = int(draw(3, 20))
    death, recovery, risk, beta = ([draw(0.02, 0.4) for _ in range(count)] for _ in range(4))
    model = spectra.SISDiscrete(
        death=death, fertility=0.02, immigration=1, susceptibility=risk, infectivity=beta, recovery=recovery
    )
    infected = [0.0]
    for j in range(count - 1):
        infected.append((1 - death[j] - recovery[j]) * infected[j] + risk[j])
    return model, np.dot(beta, infected)


@pytest.mark.parametrize("family", [sir, vertical, infection_age, sirs, discrete])
@seeded(12)
@given(seed=st.integers(0, 2**32 - 1), tol=st.sampled_from([1e-8, 1e-5]))
def test_r0(family, solver, seed, tol):
    model, exact = family(np.random.default_rng(seed).uniform)
    result = spectra.r0(model, tol=tol, solver=solver)
    assert_covers(result.r0, exact, 1e-12, 10 * tol)
    forms = [form for form in result.closed_forms if form.quantity == "r0"]
    assert forms
    for form in forms:
        assert form.value == pytest.approx(exact, rel=1e-10)
        assert form.computed == result.r0.value
