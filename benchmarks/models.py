"""The models that are timed.

`data` is a folder with the published contact matrices: see docs/performance.md.
"""

from pathlib import Path

import numpy as np
from scipy import sparse

import spectra

MISTRY_MATRIX = "mistry2021/United-Kingdom_country_level_M_overall_contact_matrix_85.csv"
MISTRY_PEOPLE = "mistry2021/United-Kingdom_country_level_age_distribution_85.csv"
PREM_MATRIX = "epydemix/United_Kingdom/prem_2021/contacts_matrix_all.csv"
PREM_PEOPLE = "epydemix/United_Kingdom/age_distribution.csv"
BY_CONTACTS = "365 * per_contact * contacts(a, b) / population(b)"

# From matrix exponentials on each band.
UK_MEASLES_ROOT = complex(-0.186228795862, 0.149156215578)
MEASLES_R0 = 14.9942971279

MEASLES = {"max_age": 80, "mortality": 0.0125, "population_size": 1e6, "recovery": 52, "transmission": 7.8e-4}


def uk_measles(data: Path) -> spectra.Model:
    return spectra.SIR(
        max_age=90,
        contacts={"contact_matrix": data / MISTRY_MATRIX, "band_width": 1},
        population={"counts": data / MISTRY_PEOPLE},
        per_contact=0.12,
        recovery=365 / 8,
        transmission=BY_CONTACTS,
    )


def grid(count: int) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The mixing of districts on a nearly square grid, and a factor on each one's transmission."""
    rows = max(k for k in range(1, int(count**0.5) + 1) if count % k == 0)
    paths = [sparse.diags([1.0, 1.0], [-1, 1], (n, n)) for n in (rows, count // rows)]
    mixing = 0.8 * sparse.identity(count) + 0.05 * sparse.kronsum(*paths)
    return mixing.tocsr(), np.random.default_rng(0).uniform(0.7, 1.3, count)


def alike_districts(count: int, data: Path) -> spectra.Model:
    mixing, factors = grid(count)
    return _districts(data, mixing, {"by_group": 0.02 * factors}, 365 / 21)


def country(side: int, data: Path) -> spectra.Model:
    """Side by side districts with their own transmission and recovery, and a fifth of contacts next door."""
    line = sparse.diags([1.0, 1.0], [-1, 1], shape=(side, side))
    near = sparse.kronsum(line, line)
    mixing = 0.8 * sparse.identity(side**2) + sparse.diags(0.2 / np.asarray(near.sum(1)).ravel()) @ near
    random = np.random.default_rng(side)
    local, pace = random.uniform(0.5, 1, side**2), random.uniform(0.8, 1.25, side**2)
    return _districts(data, mixing.tocsr(), {"by_group": 0.02 * local}, {"by_group": 365 / 21 * pace})


def _districts(data: Path, mixing: sparse.csr_matrix, per_contact: object, recovery: object) -> spectra.Model:
    return spectra.SIR(
        max_age=90,
        groups={"count": mixing.shape[0], "mixing": mixing},
        contacts={"contact_matrix": data / PREM_MATRIX, "band_width": 5},
        population={"counts": data / PREM_PEOPLE},
        per_contact=per_contact,
        recovery=recovery,
        transmission=BY_CONTACTS,
    )


def waning_in_stages(stages: int) -> spectra.Model:
    """SEIRS with no oldest age, whose immunity lasts ten years on average."""
    immune = {
        f"R{k}": {"birth": 0, "change": f"{f'waning * R{k - 1}' if k else '73 * I'} - (waning + mu) * R{k}"}
        for k in range(stages)
    }
    densities = {
        "S": {"birth": "mu", "change": f"waning * R{stages - 1} - (force + mu) * S"},
        "E": {"birth": 0, "change": "new(force * S) - (45 + mu) * E"},
        "I": {"birth": 0, "change": "45 * E - (73 + mu) * I"},
    }
    return spectra.System(
        max_age=np.inf,
        infected=["E", "I"],
        integrals={"force": "500 * I(b)"},
        densities=densities | immune,
        parameters={"mu": 0.0125, "waning": stages / 10},
    )
