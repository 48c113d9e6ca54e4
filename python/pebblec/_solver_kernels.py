"""The kernels of `ldl` and `lu`. They have only what needs the factors, since the C compiler takes most of a build.

Every vector is in the order of elimination. `python/src/factors` permutes them, and knows the phases by their names.
P and Q are always bound. Their functions only make them orders, which can be given as vectors.
"""

from collections.abc import Sequence

from ._dense import DType

STRIP_BYTES = 128

DECLARATIONS = """
in    A: sparse[n, n];
temp  L: sparse[n, n];
temp  r: dense[n];
"""

# A is the lower triangle. Its entry lands below the diagonal either as it stands or mirrored.
LDL = """
const P: sparse[n, n] = amd(A);
temp  W: sparse[n, n];
out   d: dense[n];
phase factor {{
    solve {{
        W[i, j] = P[i, p] * A[p, q] * P[j, q] + P[i, v] * A[u, v] * P[j, u] - L[i, k] * W[j, k]
            where v < u, k < j, j <= i;
        r[j] = {reciprocal};
        L[i, j] = W[i, j] * r[j] where j < i;
    }}
    d[i] = W[i, i];
}}
"""
# Turning a pivot of the wrong sign round keeps L smaller than raising it to the least would.
FACTORS = {
    "ldl": LDL.format(reciprocal="1 / W[j, j]"),
    "signed": "in s: dense[n]; in least: dense[n];" + LDL.format(reciprocal="s[j] / max(abs(W[j, j]), least[j])"),
    "lu": """
import solvers;
const P: sparse[n, n] = row_pivots(A);
const Q: sparse[n, n] = column_pivots(P);
temp  F: sparse[n, n];
out   d: dense[n];
phase factor {
    lu_factor(A, P, Q, F, L, r);
    d[i] = F[i, i];
}
""",
}

SUBSTITUTIONS = {
    "ldl": """
    solve {y}[i{c}] = {b}[i{c}] - L[i, j] * {y}[j{c}];
    solve {x}[i{c}] = r[i] * {y}[i{c}] - L[j, i] * {x}[j{c}];
""",
    "lu": """
    solve {y}[i{c}] = {b}[i{c}] - L[i, j] * {y}[j{c}];
    solve {x}[i{c}] = {y}[i{c}] - F[i, j] * {x}[j{c}] where j > i then {x}[i{c}] * r[i];
""",
    "transposed": """
    solve {y}[i{c}] = {b}[i{c}] - F[j, i] * {y}[j{c}] where j < i then {y}[i{c}] * r[i];
    solve {x}[i{c}] = {y}[i{c}] - L[j, i] * {x}[j{c}];
""",
}


def _phase(name: str, method: str, dtype: DType) -> str:
    width, c = (f", {STRIP_BYTES // dtype.itemsize}", ", c") if name.endswith("strip") else ("", "")
    b, y, x = (f"{vector}_{name}" for vector in "byx")
    body = SUBSTITUTIONS["transposed" if name.startswith("transposed") else method].format(b=b, y=y, x=x, c=c)
    return (
        f"in {b}: dense[n{width}]; temp {y}: dense[n{width}]; out {x}: dense[n{width}];\n"
        f"{'' if name == 'column' else 'optional '}phase {name} {{{body}}}\n"
    )


def text(method: str, has_signs: bool, dtype: DType, extras: Sequence[str]) -> str:
    """It has the phases `factor` and `column`, and any of `strip`, `transposed_column` and `transposed_strip`."""
    phases = "".join(_phase(name, method, dtype) for name in ["column", *extras])
    return f"type f{8 * dtype.itemsize};{DECLARATIONS}{FACTORS['signed' if has_signs else method]}{phases}"
