"""Plans for a whole district: its demand, the wells to run, and the land to leave fallow.

The modules here need the `plan` extra, except those in `files`, which read the district's tables.
"""

from importlib.util import find_spec

from turnout.readers.problems import input_error


def require_plan_extra(command: str) -> None:
    """Raise InputError, saying how to install it, if the `plan` extra is missing.

    Call this before importing any module here, so that a bare install gets no traceback.
    """
    if missing := [name for name in ("numpy", "highspy") if find_spec(name) is None]:
        cause = f"needs {' and '.join(missing)}, from the plan extra"
        raise input_error(command, cause, 'in Turnout\'s source folder, run pip install ".[plan]"')
