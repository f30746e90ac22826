"""Models with known answers.

The figures come from matrix exponentials on each band or from shooting, and are good to 1e-9.
"""

from dataclasses import dataclass, field
from functools import cache
from math import inf
from pathlib import Path

import pytest
from support import classes

import spectra
from spectra import example

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
BANDS = [0, 5, 10, 15, 20, 75]
WHO_INFECTS_WHOM = [
    [0.12, 0.08, 0.05, 0.03, 0.04],
    [0.06, 0.45, 0.10, 0.03, 0.03],
    [0.05, 0.12, 0.30, 0.06, 0.02],
    [0.03, 0.03, 0.07, 0.16, 0.02],
    [0.05, 0.04, 0.02, 0.02, 0.03],
]


@dataclass(frozen=True)
class Known:
    """`endemic` holds (infected, unstable roots, rightmost root) for each state, by rising infected."""

    build: object
    r0: float
    growth_rate: float | None
    endemic: tuple = ()
    theorems: dict = field(default_factory=dict)
    routes: dict = field(default_factory=dict)
    has_threshold: bool = True


def banded():
    return spectra.SIR(
        max_age=75,
        mortality=0.01,
        population_size=1000,
        recovery={"breaks": BANDS, "values": [12, 12, 12, 9, 9]},
        transmission={"breaks": BANDS, "values": WHO_INFECTS_WHOM},
    )


def assortative():
    kernel = "14 * exp(-abs(a - b) / 10)"
    return spectra.SIR(max_age=60, mortality=0.015, population_size=1, recovery=1.5, transmission=kernel)


def three_towns():
    mixing = {"values": [[0.8, 0.15, 0.05], [0.1, 0.9, 0.0], [0.0, 0.3, 0.7]]}
    return spectra.SIR(
        max_age=70,
        groups={"names": ["port", "market", "hill"], "mixing": mixing},
        mortality=0.0125,
        population_size=1,
        recovery=2,
        transmission={"by_group": [9.0, 4.0, 1.2]},
    )


def united_kingdom(matrix, band_width, people, per_contact, days):
    if not DATA.is_dir():
        pytest.skip("the third-party files in ../shared/data are absent")
    return spectra.SIR(
        max_age=90,
        contacts={"contact_matrix": str(DATA / matrix), "band_width": band_width},
        population={"counts": str(DATA / people)},
        recovery=365 / days,
        transmission=f"365 * {per_contact} * contacts(a, b) / population(b)",
    )


def mistry():
    stem = "mistry2021/United-Kingdom_country_level"
    matrix, people = f"{stem}_M_overall_contact_matrix_85.csv", f"{stem}_age_distribution_85.csv"
    return united_kingdom(matrix, 1, people, 0.12, 8)


def prem():
    folder = "epydemix/United_Kingdom"
    matrix, people = f"{folder}/prem_2021/contacts_matrix_all.csv", f"{folder}/age_distribution.csv"
    return united_kingdom(matrix, 5, people, 0.02, 21)


def silent_spell():
    return spectra.SIRSInfectionAge(
        recruitment=0.01,
        mortality=0.01,
        immunity_loss=2,
        recovery="where(a < 10, 0, 3)",
        transmission="where(a < 1, 4, 0)",
    )


def peaked():
    return spectra.SISInfectionAge(
        max_age=60,
        mortality=0.015,
        population_size=1000,
        recovery=0.25,
        contact_rate="3 + 0.1 * a * exp(-a / 30)",
        infectivity="(1 + a / 60) * 0.6 * c^2 * exp(-1.2 * c)",
    )


def medfly():
    return spectra.System(
        max_age=inf,
        infected=["n"],
        parameters={"peak": 47, "decline": 0.04, "maturity": 11, "frailty": 0.00095, "ageing": 0.0581},
        fecundity="where(a < maturity, 0, peak * exp(-decline * (a - maturity)))",
        mortality="frailty * exp(ageing * a)",
        integrals={"eggs": "fecundity(b) * n(b)"},
        densities=classes(n=("new(eggs)", "-mortality * n")),
    )


def vaccinated_seir():
    return spectra.System(
        max_age=80,
        infected=["E", "I"],
        mu="0.003 + 0.0002 * exp(0.07 * a)",
        uptake="where(1 <= a < 3, 0.4, 0)",
        activity="1 + 2 * exp(-((a - 10) / 8)^2)",
        integrals={"force": "0.06 * activity(b) * I(b)"},
        densities=classes(
            S=(1, "0.02 * V - (activity * force + uptake + mu) * S"),
            V=(0, "uptake * S - (0.02 + mu) * V"),
            E=(0, "new(activity * force * S) - (4 + mu) * E"),
            I=(0, "4 * E - (2 + mu) * I"),
        ),
    )


def two_routes():
    by_older = [1.070, 0.607, 0.338, 0.149, 0.027, 0.068, 0.041]
    mixing = [[by_older[max(i, j)] for j in range(7)] for i in range(7)]
    return spectra.System(
        max_age=75,
        infected=["L", "I", "C"],
        susceptible="0.5 + 0.09 * exp(-0.2 * a)",
        chronic="0.176501 * exp(-0.787711 * a) + 0.02116",
        fertility="where(a < 18, 0, 0.018)",
        mixing={"breaks": [0, 3, 6, 10, 15, 30, 50, 75], "values": mixing},
        integrals={
            "force": "mixing(a, b) * (I(b) + 0.16 * C(b))",
            "born": "0.59 * fertility(b) * (0.711 * I(b) + 0.109 * C(b))",
        },
        densities=classes(
            L=("new(born, 'vertical')", "new(susceptible * force, 'horizontal') - 6 * L"),
            I=(0, "6 * L - 4 * I"),
            C=(0, "4 * chronic * I - 0.025 * C"),
        ),
    )


def bundled(name, **values):
    return lambda: example(name).with_values(**values)


# fmt: off
CASES = {
    "sir-measles": Known(
        bundled("measles"), 14.9942971279, 727.980225107,
        [(364.165829003, 0, -0.148273831255 + 3.84085096199j)],
        {"inaba-4.10": True, "inaba-5.8.3": False, "inaba-5.11": False},
    ),
    "sir-below": Known(
        bundled("measles", transmission=2.6e-5), 0.499809904265, -26.0197802475, [], {"inaba-5.11": True}
    ),
    "sir-bands": Known(
        banded, 4.56945549167, 40.1579786651, [(1.50997339388, 0, -0.066929342356 + 1.76141142599j)]
    ),
    "sir-assortative": Known(
        assortative, 2.83807692631, 2.79412930222, [(0.0142224662018, 0, -0.0997617508437 + 0.459794961312j)]
    ),
    "sir-groups": Known(
        three_towns, 3.63426442726, 5.32531973195, [(0.021069090355, 0, -0.0397258947509 + 0.351034371025j)]
    ),
    "sir-unstable": Known(
        bundled("sir-unstable"), 4.99927484325, 40.0, [(0.0838068785899, 2, 0.715214697567 + 4.94389844691j)]
    ),
    "sir-three-states": Known(
        bundled("sir-three-states"), 45.1184946016, 489.099140636,
        [
            (0.0991833091828, 3, 0.561805105442),
            (0.0994149102599, 2, 0.267046855806 + 1.95096898797j),
            (0.0999473392023, 0, -1.03743558143),
        ],
        {"inaba-4.10": False},
    ),
    "real-uk-measles": Known(
        mistry, 13.9591572333, 591.368545912, [(16157.279741, 0, -0.186228795862 + 0.149156215578j)]
    ),
    "real-uk-prem": Known(
        prem, 6.03075574516, 87.5729487463, [(43212.5839447, 0, -0.0485239541217 + 1.78937011889j)]
    ),
    "sis-vertical": Known(
        bundled("sis-vertical"), 2.01483118549, 0.0969533734776, [(354.790336353, 0, -0.0924195856814)],
        {"el-doma-5.3": True},
    ),
    "sis-infection-age": Known(
        bundled("sis-infection-age"), 2.15514644265, 0.878474020356,
        [(423.068046144, 0, -0.376890903551 + 0.383022233774j)],
    ),
    "sis-infection-age-peaked": Known(
        peaked, 2.14462845435, 0.424416119802, [(516.874660362, 0, -0.222710290485 + 0.302054471956j)]
    ),
    "sis-infection-age-unstable": Known(
        bundled("sis-infection-age-unstable"), 3.08312670297, 21.1410893268,
        [(0.379388650287, 2, 0.304378802981 + 4.91484549596j)],
    ),
    "sirs-paper-1": Known(
        bundled("sirs-infection-age"), 1.52233008768, 0.608119963142, [(0.107117967872, 0, -0.0125)],
        {"chen-yang-zhang-4.10": False, "chen-yang-zhang-4.12": False},
    ),
    "sirs-paper-2": Known(
        bundled("sirs-infection-age", strength=0.112), 1.0029468813, 0.00356295652601,
        [(0.000917298795553, 0, -0.00406005548818)],
    ),
    "sirs-unstable": Known(
        silent_spell, 3.98006650033, 3.91069039487, [(0.716022661497, 4, 0.0412660784822 + 0.551282390635j)]
    ),
    "discrete-endemic": Known(
        bundled("sis-discrete", import_factor=0, infectivity_factor=10), 1.41889843081, 0.11848940161,
        [(531.851033667, 0, 0.874282489777)], {"zhou-ma-3.1": False},
    ),
    "discrete-growing": Known(
        bundled("sis-discrete", import_factor=0, infectivity_factor=5, fertility_factor=4),
        0.4727487265, -0.234289372369,
    ),
    "discrete-imported": Known(
        bundled("sis-discrete"), 0.141889843081, None, [(223.426990245, 0, 0.679181244323)],
        has_threshold=False,
    ),
    "system-backward": Known(
        bundled("backward"), 0.759922106816, -0.582791189138,
        [(0.437159919959, 1, 0.397736336765), (22.7873258232, 0, None)],
    ),
    "system-medfly": Known(medfly, 961.784802537, 0.419056619994),
    "system-seir-vaccination": Known(
        vaccinated_seir, 2.81229199212, 1.86024249321,
        [(0.55378651465, 0, -0.0363497772617 + 0.370409425935j)],
    ),
    "system-two-routes": Known(
        two_routes, 1.00476236525, None, routes={"horizontal": 1.00479572699, "vertical": 3.14235743285}
    ),
    "system-vector-host": Known(
        bundled("vector-host"), 2.26566268476, 2.58972506858, [(18.9606625689, 0, None)]
    ),
}
# fmt: on


@cache
def analysed(name, solver):
    """Results are immutable, so tests can share them."""
    return spectra.analyse(CASES[name].build(), solver=solver)
