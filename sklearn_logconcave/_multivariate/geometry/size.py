"""How large an exact fit may be. docs/limits.md has the measurements behind the table."""

from ..._core.checks import UnfittableError

# Distinct rows at which normal data need millions of simplices, and a fit some gigabytes.
MAX_ROWS = {
    1: 5_000_000, 2: 10_000_000, 3: 2_000_000, 4: 300_000, 5: 40_000, 6: 5_000, 7: 1_000,
    8: 300, 9: 160, 10: 100, 11: 70, 12: 55, 13: 47, 14: 42,
    15: 38, 16: 36, 17: 35, 18: 34, 19: 33, 20: 33,
}  # fmt: skip

_REMEDY = (
    "Reduce the features first, for example with sklearn.decomposition.PCA, or use "
    "LogConcaveCopulaDensity, which takes any number of them."
)


def check_size(n: int, d: int) -> None:
    if n <= d:
        raise UnfittableError(
            f"Too few distinct points: a density of {d} features needs at least {d + 1} distinct "
            f"rows with positive weight, but there are {n}. Add rows. Or: {_REMEDY}"
        )
    if n > MAX_ROWS.get(d, 0):
        limit = f"{MAX_ROWS[d]:,} distinct rows" if d in MAX_ROWS else f"{max(MAX_ROWS)} features"
        raise too_large(n, d, f"the limit is {limit}")


def max_facets(d: int) -> int:
    """A cap on memory for data, such as points on a curve, that need far more than normal data."""
    return 500_000_000 // (d + 1) ** 2


def too_large(n: int, d: int, reason: str) -> UnfittableError:
    return UnfittableError(
        f"The exact log-concave fit of {n:,} distinct rows and {d} features is too large: "
        f"{reason}. {_REMEDY}"
    )
