"""Compiles every .pyx file of the package. All other metadata is in pyproject.toml.

SMDFK_CHECKED=1 in the environment builds with bounds checks.
"""

import os
import sys
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CHECKED = os.environ.get("SMDFK_CHECKED", "0") not in ("", "0")
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
# Cython generates this module. It holds the memoryview code, which would be most of every other module.
SHARED = "smdfk._native.cython_shared"
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildExtensions(build_ext):
    """Runs Cython, which an sdist has no need of, and adds optimisation flags, and OpenMP if there is one."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or min(os.cpu_count() or 1, 8)
        # Objects do not record their flags, so stale ones could mix two kinds of build.
        self.force = True

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            flags, openmp, link = ["/O2"], ["/openmp"], []
        else:
            # Never -ffast-math or -march=native: the first changes the floating-point mode of the
            # whole process, and the second ties the wheel to the machine that built it.
            flags = ["-O3", "-g0", "-fno-wrapv", "-ffp-contract=fast"]
            openmp = link = ["-fopenmp"]
        if not self._accepts(openmp, link):
            self.warn("the compiler has no OpenMP: smdfk will run on one thread")
            openmp = link = []
        recorded = ",".join(flags + openmp)
        translated = cythonize(
            self.extensions,
            build_dir="build/checked" if CHECKED else "build/cython",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
            nthreads=self.parallel if sys.platform == "linux" else 0,
        )
        for extension, in_c in zip(self.extensions, translated, strict=True):
            extension.sources, extension.depends = in_c.sources, in_c.depends
            extension.extra_compile_args = flags + openmp
            extension.extra_link_args = link
            extension.define_macros.append(("SMDFK_FLAGS", recorded))
            if extension.name.endswith(".events") and self.compiler.compiler_type != "msvc":
                # Only then is the dimension a constant throughout the event loop.
                extension.define_macros.append(("CYTHON_INLINE", "inline __attribute__((always_inline))"))
        super().build_extensions()

    def _accepts(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=["smdfk/_native"],
        define_macros=[("SMDFK_CHECKED", str(int(CHECKED)))],
    )
    for source in sorted(Path("smdfk").rglob("*.pyx"))
]
extensions.append(Extension(SHARED, []))

setup(cmdclass={"build_ext": BuildExtensions}, ext_modules=extensions)
