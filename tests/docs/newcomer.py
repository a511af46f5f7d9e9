"""A newcomer, who follows a tutorial on the bench from an empty folder.

Unlike `Box`, this supplies no file and starts no program that the page does not ask for. It only
cuts the waiting, answers yes when asked, and gives the console a free port.
"""

import re
import time
import tomllib

import tomli_w

from tests.docs import pages
from tests.docs.box import ON_THE_WIRE, READY, Program, assert_printed, cut_waiting
from tests.support.programs import PATIENCE_S, free_port

ASKS_FIRST = ON_THE_WIRE - {"scan"}
REFUSED = re.compile(r"^Refused", re.M)


class Newcomer:
    def __init__(self, folder):
        self._folder = folder
        self._site = folder / "site.toml"
        self._programs = []
        (folder / "keyboard").write_text("a long enough password\n")

    def follow(self, tokens):
        """Adds each `toml` block to the site file, runs each `sh` block, and ends with Ctrl-C."""
        for token, shown in pages.with_output(tokens):
            if pages.is_fence(token, "toml"):
                self._site.write_text(f"{self._site.read_text()}\n{token.content}")
            elif pages.is_fence(token, "sh"):
                steps = pages.steps_in(token.content)
                assert_printed(shown, [self._type(step.words, shown) for step in steps])
        for program in reversed(self._programs):
            if program.is_running:
                program.interrupt()

    def close(self):
        for program in self._programs:
            program.kill()

    def _type(self, words, shown):
        name = words[0]
        if name == "simulate":
            self._quicken(words)
        if name in ("simulate", "run"):
            return self._start(words).wait_for(READY[name])
        if name == "status":
            return self._repeat(words, lambda p: not pages.not_printed(shown, p.output)).succeeds()
        if REFUSED.search(shown):
            program = self._start(words)
            assert program.exit_status() == 1, program.output
            return program
        more = ["--yes"] if name in ASKS_FIRST else ["--wait", "30"] if name == "scan" else []
        # A person types slowly enough for the last job to have ended.
        return self._repeat([*words, *more], lambda p: not REFUSED.search(p.output)).succeeds()

    def _repeat(self, words, is_done):
        """Types a command again until its result will do. Neither a look nor a refusal acts."""
        end_s = time.monotonic() + PATIENCE_S
        while True:
            program = self._start(words)
            program.exit_status()
            if is_done(program) or time.monotonic() > end_s:
                return program
            time.sleep(0.1)

    def _start(self, words):
        log = self._folder / f"turnout-{len(self._programs)}.log"
        self._programs.append(Program(words, self._folder, self._folder, log))
        return self._programs[-1]

    def _quicken(self, words):
        site = tomllib.loads(self._site.read_text())
        cut_waiting(site)
        site["control"]["cycle_s"] = 3600  # so that the first decision stays on show
        if "no-flow:pumps.well" in words:
            site["pumps"]["well"]["prime_s"] = 0.2
        if "console" in site:
            site["console"]["port"] = free_port()
        self._site.write_text(tomli_w.dumps(site))
