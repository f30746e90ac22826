"""T, V and A + C, read by plain SciPy or PETSc, have the known R0 and roots."""

import csv

import numpy as np
import pytest
from cases import CASES
from oracle import BandedSIR
from scipy import sparse
from scipy.integrate import quad
from scipy.io import mmread
from scipy.sparse.linalg import LinearOperator, eigs, splu
from support import SIR_FILE, constant_r0, plain_sir

import spectra
from spectra.report import export


def radius(matrix):
    return abs(np.linalg.eigvals(matrix.toarray())).max()


def gap_from_one(matrix):
    return abs(np.linalg.eigvals(matrix.toarray()) - 1).min()


def eigenvalue_near(guess, matrix, mass):
    shift = complex(guess) * 1.001
    solve = splu(sparse.csc_matrix(matrix - shift * mass)).solve
    inverse = LinearOperator(matrix.shape, lambda x: solve(mass @ x), dtype=complex)
    return shift + 1 / eigs(inverse, 1, v0=np.ones(matrix.shape[0], complex))[0][0]


def from_petsc(matrix):
    held = sparse.csr_matrix(matrix.getValuesCSR()[::-1], matrix.getSize())
    matrix.destroy()
    return held


@pytest.mark.parametrize(
    "name",
    ["sir-bands", "sir-groups", "sis-vertical", "sis-infection-age", "sirs-unstable", "discrete-endemic"],
)
def test_the_operators_have_the_known_spectra(name, solver):
    known = CASES[name]
    operators, root = spectra.discretise(known.build(), solver=solver), known.endemic[0][2]
    growth = np.exp(known.growth_rate) if name.startswith("discrete") else known.growth_rate
    assert operators.states() == ["disease-free", "endemic:1"]
    assert radius(operators.next_generation().to_scipy()) == pytest.approx(known.r0, rel=1e-7)
    assert radius(operators.next_generation("ages").to_scipy()) == pytest.approx(known.r0, rel=1e-7)
    for state, value in [("disease-free", growth), ("endemic", root)]:
        assert gap_from_one(operators.characteristic(value, state).to_scipy()) < 1e-7
        left, right = (x.to_scipy() for x in operators.characteristic(value, state, "ages").factors)
        assert gap_from_one(right @ left) < 1e-7
        pencil = [part.to_scipy() for part in operators.generator(state)]
        assert eigenvalue_near(value, *pencil) == pytest.approx(value, rel=1e-7)


def test_v_away_from_any_root(solver):
    oracle, operators = BandedSIR([0, 10], 1, 2, 1, 0.1), spectra.discretise(plain_sir(), solver=solver)
    found = operators.characteristic(0.1 + 25j, "endemic").to_scipy().diagonal().sum()
    assert found == pytest.approx(oracle.characteristic(0.1 + 25j, oracle.endemic(5.0)).item(), rel=1e-7)


def test_v_on_ages_has_inabas_kernel(solver):
    """Equation (5.13) by quadrature, with the force of infection f(a) times a constant."""
    model = spectra.SIR(
        max_age=4, population="exp(-a / 3)", recovery=1.5, transmission="(2 + a) * 4 / (1 + b)"
    )
    state, shift = spectra.analyse(model, solver=solver).equilibria[-1], 0.3
    level = float(state.profiles["force"](1.0)) / 3

    def infectivity(b):
        return 4 / (1 + b) * np.exp(-b / 3)

    def phi(x):
        return quad(lambda b: infectivity(b) * np.exp(-(1.5 + shift) * (b - x)), x, 4)[0]

    def chi(s):
        def integrand(x):
            return np.exp(-level * (2 * x + x**2 / 2) - shift * (x - s)) * (infectivity(x) - 1.5 * phi(x))

        return quad(integrand, s, 4)[0]

    matrix = spectra.discretise(model, solver=solver).characteristic(shift, state, "ages")
    ages, weights = matrix.rows["age"], matrix.rows["weight"]
    people, some = np.exp(-ages / 3), slice(None, None, len(ages) // 7)
    kernel = matrix.to_scipy().toarray() * people / people[:, None] / weights
    assert set(matrix.rows["name"]) == {"force"} and weights.sum() == pytest.approx(4)
    assert kernel[:, some] == pytest.approx(np.outer(2 + ages, [chi(s) for s in ages[some]]), abs=1e-6)


@pytest.mark.parametrize("name", ["sir-bands", "sir-groups", "sir-assortative"])
def test_v_at_the_disease_free_state_is_t(name, solver):
    operators = spectra.discretise(CASES[name].build(), solver=solver)
    t, v = operators.next_generation("ages"), operators.characteristic(0, basis="ages")
    assert abs(t.to_scipy() - v.to_scipy()).max() <= 1e-12 * abs(t.to_scipy()).max()
    assert all(np.array_equal(t.rows[key], v.rows[key]) for key in ("group", "age", "weight"))


def test_an_unknown_basis_is_refused(solver):
    with pytest.raises(spectra.ModelError, match=r"basis.*ages"):
        spectra.discretise(plain_sir(), solver=solver).next_generation("age")


def test_exported_rows_give_the_age_at_infection(command, model_file, tmp_path):
    """With a constant force, those who are infected have the ages of the population."""
    done = command(
        "export", model_file(SIR_FILE), "--out", tmp_path / "out", "--basis", "ages", "--json"
    ).json
    with open(done["rows"]["T"], newline="") as file:
        rows = list(csv.DictReader(file))
    ages, weights = (np.array([float(row[key]) for row in rows]) for key in ("age", "weight"))
    (r0,), vector = eigs(mmread(done["files"]["T"]), 1)
    assert list(rows[0]) == ["group", "name", "age", "weight"] and weights.sum() == pytest.approx(10)
    assert r0 == pytest.approx(constant_r0(1, 2, 0.1, 10), rel=1e-8)
    assert vector[:, 0] / vector[0, 0] == pytest.approx(np.exp(-0.1 * (ages - ages[0])))


def test_a_large_matrix_is_exported_as_its_factors(solver, tmp_path, monkeypatch):
    model = CASES["sir-groups"].build()
    whole = mmread(spectra.export(model, tmp_path, operators=["T"], basis="ages", solver=solver)["T"])
    monkeypatch.setattr(export, "_MOST_ENTRIES", whole.nnz / 2)
    paths = spectra.export(model, tmp_path, operators=["T"], basis="ages", solver=solver)
    left, right = (mmread(paths[name]) for name in ("T-left", "T-right"))
    assert left.nnz + right.nnz < whole.nnz / 10
    assert abs(left @ right - whole).max() <= 1e-14 * whole.max()


def test_exported_files_have_the_reported_r0_and_roots(command, model_file, tmp_path):
    path = model_file(SIR_FILE)
    reported = command("analyse", path, "--json").json
    roots = [complex(root["re"], root["im"]) for root in reported["equilibria"][-1]["roots"]]
    done = command("export", path, "--out", tmp_path / "out", f"--at={roots[0]}", "--json")
    read = {name: mmread(file).tocsr() for name, file in done.json["files"].items()}
    assert sorted(x.name for x in (tmp_path / "out").iterdir()) == [
        f"{name}{ending}" for name in ("T", "V", "generator", "mass") for ending in ("-rows.csv", ".mtx")
    ]
    assert radius(read["T"]) == pytest.approx(reported["r0"]["value"], rel=1e-10)
    assert gap_from_one(read["V"]) < 1e-7
    for root in roots:
        assert eigenvalue_near(root, read["generator"], read["mass"]) == pytest.approx(root, rel=1e-7)


@pytest.mark.solver
def test_to_petsc_keeps_every_entry(petsc, solver):
    operators = spectra.discretise(plain_sir(), solver=solver)
    on_ages = operators.next_generation("ages")
    for matrix in (operators.next_generation(), on_ages, *on_ages.factors, *operators.generator("endemic")):
        assert abs(from_petsc(matrix.to_petsc()) - matrix.to_scipy()).max() == 0


@pytest.mark.solver
def test_to_petsc_never_drops_an_imaginary_part(petsc, solver):
    matrix = spectra.discretise(plain_sir(), solver=solver).characteristic(0.1 + 2j)
    dense = matrix.to_scipy().toarray()
    doubled = np.kron(dense.real, np.eye(2)) + np.kron(dense.imag, [[0, -1], [1, 0]])
    assert np.array_equal(from_petsc(matrix.to_petsc(real_form=True)).toarray(), doubled)
    if np.dtype(petsc.ScalarType).kind == "c":
        assert np.array_equal(from_petsc(matrix.to_petsc()).toarray(), dense)
    else:
        with pytest.raises(spectra.ModelError, match="real_form"):
            matrix.to_petsc()


@pytest.mark.solver
def test_the_petsc_format_is_read_back_by_petsc(petsc, solver, tmp_path):
    read = {}
    for name, path in spectra.export(plain_sir(), tmp_path, format="petsc", solver=solver).items():
        viewer = petsc.Viewer().createBinary(str(path), "r", comm=petsc.COMM_SELF)
        read[name] = from_petsc(petsc.Mat().create(petsc.COMM_SELF).load(viewer))
        viewer.destroy()
    oracle = BandedSIR([0, 10], 1, 2, 1, 0.1)
    root = oracle.root(-0.3 + 1j, oracle.endemic(5.0))
    assert radius(read["T"]) == pytest.approx(constant_r0(1, 2, 0.1, 10), rel=1e-8)
    assert eigenvalue_near(root, read["generator"], read["mass"]) == pytest.approx(root, rel=1e-7)
