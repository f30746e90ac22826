"""A rank's rows as its share of a matrix file. Both functions are collective, and return its sections."""

import io

import numpy as np
from scipy import sparse
from scipy.io import mmwrite

from spectra.errors import ModelError
from spectra.parallel import Communicator
from spectra.solvers.selection import choose

_PETSC_MATRIX = 1211216  # MAT_FILE_CLASSID, with which such a file begins


def matrix_market(rows: sparse.csr_matrix, ranks: Communicator) -> list[bytes]:
    heights, entries = zip(*ranks.gather((rows.shape[0], rows.nnz)), strict=True)
    shape, is_complex = (sum(heights), rows.shape[1]), ranks.any(rows.dtype.kind == "c")
    header = (
        f"%%MatrixMarket matrix coordinate {'complex' if is_complex else 'real'} general\n%\n"
        f"{shape[0]} {shape[1]} {sum(entries)}\n"
    )
    with ranks.together():
        own, text = rows.tocoo(), io.BytesIO()
        places = own.row.astype(np.int64) + sum(heights[: ranks.rank]), own.col
        values = own.data.astype(complex if is_complex else float)
        mmwrite(text, sparse.coo_matrix((values, places), shape), precision=17, symmetry="general")
        text.seek(0)
        while text.readline().startswith(b"%"):  # this passes the line of sizes too
            pass
        lines = text.read()
    return [b"" if ranks.rank else header.encode(), lines]


def petsc_binary(rows: sparse.csr_matrix, ranks: Communicator) -> list[bytes]:
    """The bytes of PETSc's MatView, in the scalars and index size of the build that is to read them.

    MatView itself writes on rank 0 by default, where a full disk would leave the other ranks waiting.
    """
    try:
        choose("slepc", ranks)
    except ModelError as error:
        raise ModelError(
            "PETSc's format needs petsc4py in double precision. Use --format mtx, or see `spectra doctor`."
        ) from error
    from spectra.solvers.petsc import COMPLEX_BUILD, PETSc

    if ranks.any(rows.dtype.kind == "c") and not COMPLEX_BUILD:
        raise ModelError(
            "V is complex at this lambda, and PETSc was built for real numbers. Use --format mtx."
        )
    with ranks.together():
        rows = rows.copy()
        rows.sum_duplicates()
    header = [_PETSC_MATRIX, ranks.sum(rows.shape[0]), rows.shape[1], ranks.sum(rows.nnz)]
    if max(header) > np.iinfo(PETSc.IntType).max:
        raise ModelError("the matrix is too large for this PETSc's 32-bit indices. Use --format mtx.")
    index, scalar = (np.dtype(kind).newbyteorder(">") for kind in (PETSc.IntType, PETSc.ScalarType))
    with ranks.together():
        integers = [[] if ranks.rank else header, np.diff(rows.indptr), rows.indices]
        return [*(np.asarray(x, index).tobytes() for x in integers), rows.data.astype(scalar).tobytes()]
