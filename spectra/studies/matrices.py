"""T, V_lambda and A + C as matrices, for people who write their own eigenvalue scripts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Complex
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from spectra.analysis import Endemics, Outbreak, Session, Study, find_endemics
from spectra.errors import ModelError
from spectra.models.model import Model, statement_of
from spectra.operators.protocol import Block, Linearisation, State
from spectra.parallel import Communicator
from spectra.solvers.failures import failing_together
from spectra.solvers.selection import choose
from spectra.studies.starts import StateName, is_disease_free, pick_endemic


@dataclass(frozen=True, eq=False)
class Matrix:
    """A square sparse matrix whose rows are spread over the ranks. Under MPI, all ranks call its methods."""

    _rows: sparse.csr_matrix = field(repr=False)
    _ranks: Communicator = field(repr=False)
    shape: tuple[int, int]

    def to_scipy(self) -> sparse.csr_matrix:
        """The whole matrix, on every rank."""
        return sparse.vstack(self._ranks.gather(self._rows), "csr")

    def to_petsc(self, *, real_form: bool = False) -> Any:
        """A distributed `PETSc.Mat`, which is the caller's to destroy.

        A real build cannot hold a complex matrix. `real_form` turns each entry x + iy into [[x, -y], [y, x]].
        """
        choose("slepc", self._ranks)
        from spectra.solvers import petsc

        if self._rows.dtype.kind == "c" and not (petsc.COMPLEX_BUILD or real_form):
            raise ModelError(
                "this matrix is complex, and PETSc was built for real numbers. Pass real_form=True."
            )
        comm = petsc.PETSc.COMM_SELF if self._ranks.size == 1 else self._ranks.comm
        return petsc.matrix_from_rows(petsc.real_form(self._rows) if real_form else self._rows, comm)


class Generator(NamedTuple):
    """The roots are the finite eigenvalues of matrix x = lambda mass x. The mass matrix is singular."""

    matrix: Matrix
    mass: Matrix


class Operators:
    """The operators of a model, on meshes that were refined to the tolerance.

    A `state` is one of a result's equilibria, "disease-free", "endemic" or "endemic:1".
    """

    def __init__(self, model: Model, session: Session) -> None:
        self._model = model
        self._session = session = replace(session, replicates=False)  # each row is to be on one rank

        def work(study: Study) -> Outbreak:
            outbreak = study.outbreak
            outbreak.finest, outbreak.headline  # noqa: B018 - worked out now, while the solver is open
            return outbreak

        self._outbreak = session.study(model, work, shared=False)

    def states(self) -> list[str]:
        """The names of the steady states, in order of the number infected."""
        endemics, names = self._endemics, []
        if self._outbreak:
            names = ["disease-free"] * self._outbreak.has_threshold + [
                f"endemic:{k + 1}" for k in range(len(endemics.states))
            ]
        return self._session.world.broadcast(names)

    def next_generation(self) -> Matrix:
        """T, reduced to the unknowns through which new infections pass. Its spectral radius is R0."""
        if not self._session.world.broadcast(bool(self._outbreak and self._outbreak.headline)):
            raise ModelError("R0 is not defined for this model, so it has no next-generation operator.")
        return self._matrix(lambda: _next_generation(self._outbreak))

    def characteristic(self, value: complex, state: StateName = "disease-free") -> Matrix:
        """V at lambda = `value`, which is a root if V has the eigenvalue 1.

        For a map, `value` is the multiplier.
        """
        region = statement_of(self._model).conventions.region
        if (
            not isinstance(value, Complex)
            or not np.isfinite(value)
            or not np.isfinite(region.exponent(value))
        ):
            raise ModelError(f"lambda must be a finite number, and a multiplier cannot be 0: {value!r}.")
        shift = complex(region.exponent(value))
        steady = self._state(state)

        def rows() -> sparse.csr_matrix:
            return _characteristic(steady(), shift if shift.imag else shift.real)

        return self._matrix(rows)

    def generator(self, state: StateName = "disease-free") -> Generator:
        """A + C with its mass matrix. For a map, the projection matrix with the identity."""
        steady = self._state(state)
        parts: list[sparse.csr_matrix] = []

        def rows() -> sparse.csr_matrix:
            parts.extend(_generator(steady()))
            return parts[0]

        return Generator(self._matrix(rows), self._matrix(lambda: parts[1]))

    def _state(self, name: StateName) -> Callable[[], State]:
        if is_disease_free(name):
            return lambda: self._outbreak.finest
        endemics = self._endemics
        return lambda: pick_endemic(name, endemics).state

    @cached_property
    def _endemics(self) -> Endemics:
        """Like `_outbreak`, this is None on a rank that holds no group."""
        return self._session.study(self._model, find_endemics, shared=False)

    def _matrix(self, assemble: Callable[[], sparse.csr_matrix]) -> Matrix:
        """Ranks that hold no group get a share of the rows from those that do."""
        world, working = self._session.world, self._session.solver_for(self._model).working_ranks
        with failing_together(world, "matrix"), world.together(), np.errstate(all="ignore"):
            rows = assemble() if world.rank < working else None
        if working < world.size:
            rows = world.dealt(rows)
        assert rows is not None
        return Matrix(rows, world, (rows.shape[1], rows.shape[1]))


def _block(state: State) -> Block:
    """Classes that add no root are left out, since their transport would only add false eigenvalues."""
    nobody = not state.structure.coupling.ranks.largest(state.border)
    return "infected" if nobody and state.structure.vanishing.all() else "observed"


def _generator(state: State) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    pencil, ranks = (
        state.structure.linearise(state, _block(state)).reduced().pencil,
        state.structure.coupling.ranks,
    )
    rows, first = pencil.rows(), sum(ranks.gather(len(pencil.mass))[: ranks.rank])
    return rows, (sparse.diags(pencil.mass) @ sparse.eye(*rows.shape, first)).tocsr()


def _characteristic(state: State, shift: complex) -> sparse.csr_matrix:
    """The mesh was fitted to the roots. A lambda far from them gets one of its own."""
    return state.structure.linearise(state, _block(state)).resolving(shift).characteristic(shift).rows()


def _next_generation(outbreak: Outbreak) -> sparse.csr_matrix:
    assert outbreak.headline is not None
    state = outbreak.headline.found.state
    structure, routes = state.structure, outbreak.headline_routes

    def weighted(weight: float) -> Linearisation:
        return structure.linearise(state, "infected", dict.fromkeys(routes, weight))

    none, once, twice = (weighted(weight).characteristic(0.0).scaled_blocks for weight in (0.0, 1.0, 2.0))
    if not structure.coupling.ranks.max(bool(none.any() or (twice != 2 * once).any())):
        return weighted(1.0).characteristic(0.0).rows()
    # Transitions pass through the border too, so T = (-transitions)^-1 new, on the columns that `new` has.
    ranks, at_rest = structure.coupling.ranks, structure.region.root(0.0).real
    if at_rest and not np.allclose(twice - once, once - none, 1e-9, 1e-12 * np.abs(once).max()):
        raise ModelError("with a period, T needs all new infections to pass through an integral or a scalar.")
    without, both = (
        sparse.vstack(ranks.gather(weighted(weight).pencil.rows()), "csc") for weight in (0.0, 1.0)
    )
    new = both - without
    columns = np.unique(new.nonzero()[1])
    mass = sparse.diags(np.concatenate(ranks.gather(weighted(0.0).pencil.mass)))
    solve = splu((at_rest * mass - without).tocsc()).solve
    blocks = [
        solve(new[:, part].toarray())[columns] for part in np.array_split(columns, len(columns) // 64 + 1)
    ]
    return sparse.csr_matrix(np.hstack(blocks))[ranks.share_of(len(columns))]
