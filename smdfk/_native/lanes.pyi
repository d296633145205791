COMPILE_FLAGS: tuple[str, ...]
OPENMP: bool
CHECKED: bool
VARIANTS: tuple[str, ...]
