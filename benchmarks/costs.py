"""The arithmetic that the kernels really do, to set beside Table I."""

from collections.abc import Callable

#: Complex multiply-adds for each snapshot, as functions of M and D, and why that differs from the table.
KERNEL_COSTS: dict[str, tuple[Callable[[int, int], float], str]] = {
    "full-rank-sg": (lambda M, D: 4.5 * M, "The table's three passes, one for ‖r‖², and one to apply Π."),
    "full-rank-rls": (
        lambda M, D: M * M + 1.5 * M,
        "It updates a triangular factor of P, and the output falls out of that update. "
        "The table forms Pr, rᴴP, Pa and a whole new P, each divided by α.",
    ),
    "jio-sg": (
        lambda M, D: 2 * D * M + 2.5 * M + 4 * D,
        "Πr is formed once for all D columns, and ā never changes, so it is not recomputed.",
    ),
    "jio-rls": (
        lambda M, D: M * M + 1.5 * M + D / 2,
        "As full-rank RLS. S_D stays as its two factors, and P̄ is carried only along ā, in O(D).",
    ),
    "mswf-sg": (
        lambda M, D: 2.5 * M + 6.5 * (D - 1) * M,
        "A stage blocks with z - h(hᴴz), in O(M). The table multiplies by a blocking matrix, in O(M²).",
    ),
    "mswf-rls": (
        lambda M, D: (D + (D > 1)) * M * M + (D - 1) * (D + 9) * M,
        "The table's (D + 1)M², and a second orthogonalisation that keeps the Lanczos basis true.",
    ),
    "avf": (
        lambda M, D: (D + 2) * M * M + 8.5 * D * M,
        "Rw follows w by an O(M) recursion, so a step takes one product with R where the table has four.",
    ),
    "smi": (
        lambda M, D: M * M / 2 + 2 * M,
        "Half of R, and the output. The refresh is timed, but not counted.",
    ),
    "robust": (lambda M, D: M * M / 2 + 2 * M, "As Smi."),
}
