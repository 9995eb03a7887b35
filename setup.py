"""Compile the Cython kernels. Everything else is declared in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# Bounds checks and sanitizers: see docs/contributing.md.
CHECKED = os.environ.get("SKLEARN_LOGCONCAVE_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"]
PACKAGE = Path("sklearn_logconcave")
HEADERS = sorted(PACKAGE.rglob("*.h"))
# Cython's memoryview code is compiled once, into this module, and not into each extension.
SHARED_UTILITY = "sklearn_logconcave._cyutility"
WORKERS = min(os.cpu_count() or 1, 61)  # a larger process pool fails on Windows


def compiler_flags(optimisation: str) -> list[str]:
    if sys.platform == "win32":
        return ["-D_USE_MATH_DEFINES"]  # for M_PI and its kind
    # A fused multiply-add would spoil the geometry's tests for an exact zero.
    flags = ["-ffp-contract=off", "-fno-math-errno", "-Wno-uninitialized", "-Wno-psabi"]
    if CHECKED:
        return [*flags, "-O1", "-g", *SANITIZERS, "-fno-omit-frame-pointer"]
    return [*flags, optimisation, "-g0"]


def extension(name: str, source: Path, optimisation: str) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=sorted({header.parent.as_posix() for header in HEADERS}),
        depends=[header.as_posix() for header in HEADERS],
        extra_compile_args=compiler_flags(optimisation),
        extra_link_args=SANITIZERS if CHECKED else [],
    )


if __name__ == "__main__":  # Cython's worker processes may import this file
    kernels = [
        extension(".".join(source.with_suffix("").parts), source, "-O3")
        for source in sorted(PACKAGE.rglob("*.pyx"))
    ]
    setup(
        ext_modules=cythonize(
            [extension(SHARED_UTILITY, PACKAGE / "_cyutility.c", "-O1"), *kernels],
            build_dir="build/checked" if CHECKED else "build/cython",
            shared_utility_qualified_name=SHARED_UTILITY,
            nthreads=WORKERS,
            compiler_directives={
                "language_level": 3,
                "boundscheck": CHECKED,
                "initializedcheck": CHECKED,
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
                "binding": False,
            },
        ),
        options={"build_ext": {"parallel": WORKERS}},
    )
