COMPILE_FLAGS: tuple[str, ...]
OPENMP: bool
CHECKED: bool
VARIANTS: tuple[str, ...]
GROUP_LINES: int
TILE_ROWS: int
STRIP_SITES: int

def bound_cores() -> set[int]: ...
