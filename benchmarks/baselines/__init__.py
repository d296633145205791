"""Plain compiled versions of what smdfk does, built on first use with the package's own flags."""

import importlib.util
from functools import cache
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Distribution, Extension

from smdfk import _machine
from smdfk._native import lanes

HERE = Path(__file__).parent
BUILD = HERE.parents[1] / "build" / "baselines"
# A baseline gets the instruction set that smdfk's own kernels use on this machine.
TARGETS = {"portable": [], "avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx2", "-mfma"]}
DIRECTIVES = {"language_level": 3, "boundscheck": False, "wraparound": False, "cdivision": True}


@cache
def load(name):
    folder = str(BUILD / _machine.variant())
    extension = Extension(
        name,
        [str(HERE / f"{name}.pyx")],
        extra_compile_args=[*lanes.COMPILE_FLAGS, *TARGETS[_machine.variant()]],
        extra_link_args=list(lanes.COMPILE_FLAGS),
    )
    modules = cythonize([extension], build_dir=folder, compiler_directives=DIRECTIVES, quiet=True)
    command = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
    command.build_lib = command.build_temp = folder
    command.ensure_finalized()
    command.run()
    spec = importlib.util.spec_from_file_location(name, command.get_ext_fullpath(name))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
