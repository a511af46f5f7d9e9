"""Gives a target one input. A target's name and a seed always make the same one."""

import signal
import tempfile
from pathlib import Path
from random import Random
from traceback import extract_tb

from tests.fuzz import files, messages
from turnout.readers.problems import InputError

TARGETS = files.TARGETS | messages.TARGETS
HANG_S = 10.0  # of processor time, so that a busy machine is not taken for a hang


class Hang(BaseException):
    """Not an Exception, which the code under test might catch."""


def make(target, seed):
    """The input, as the contents of files by their names."""
    return TARGETS[target][0](Random(f"{target} {seed}"))


def is_accepted(target, contents, hang_s=HANG_S):
    """False for the documented refusal. Whatever this raises is a finding."""

    def interrupt(*_):
        raise Hang(f"no answer in {hang_s:g} s")

    with tempfile.TemporaryDirectory() as folder:
        for name, content in contents.items():
            Path(folder, name).write_bytes(content)
        before = signal.signal(signal.SIGPROF, interrupt)
        signal.setitimer(signal.ITIMER_PROF, hang_s)
        try:
            return TARGETS[target][1](Path(folder)) is not False
        except InputError as error:
            # The loader words any ValueError as bad TOML, which must not hide a fault of ours.
            if "is not TOML" in str(error) and not _is_from_tomllib(error.__context__):
                raise
            return False
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, before)


def _is_from_tomllib(error):
    return error is None or any("tomllib" in f.filename for f in extract_tb(error.__traceback__))
