"""The linearised equations as a feedback loop that is cut open. T and V on ages are both of this form."""

from dataclasses import dataclass

from scipy import sparse

from spectra.operators.labels import Labels


@dataclass(frozen=True, eq=False)
class Loop:
    """leaving inner^-1 entering: what is put in at the cut comes back to it so.

    inner      (unknowns, those of all ranks)   what is left of root * mass - (A + C)
    entering   (unknowns, cut)                  where each row of the cut enters this rank's equations
    leaving    (cut, unknowns of all ranks)     what the unknowns give back

    `cut` and `unknowns` are this rank's, and label them.
    """

    inner: sparse.csr_matrix
    entering: sparse.csr_matrix
    leaving: sparse.csr_matrix
    cut: list[Labels]
    unknowns: list[Labels]
