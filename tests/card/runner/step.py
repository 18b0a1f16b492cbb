"""What a step works with: the bundle, its sizes, and a way to run programs until its time is up."""

import os
import shlex
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Sizes:
    words: int | None
    tests: str
    """A filter for GoogleTest."""
    device_check: int
    arrays: int
    large: int
    huge: int
    huge_device_memory: int
    timed: dict[int, int]
    """The repeats for each number of keys."""
    threads: int


FULL = Sizes(
    words=None,
    tests="-OnEmulator.*:Scarcity.*:Pool.*",
    device_check=10**7,
    arrays=90_000,
    large=10**8,
    huge=2**31 + 2**20,
    huge_device_memory=0,
    timed={10**5: 9, 10**6: 9, 10**7: 5, 10**8: 3, 10**9: 1},
    threads=10**8,
)
SMALL = Sizes(
    words=3000,
    tests="Kernels.*:DeviceBlocks.EverySize*:Tour.*",
    device_check=50_000,
    arrays=900,
    large=3000,
    huge=21_000,
    huge_device_memory=2**20,
    timed={1000: 1, 2000: 0},
    threads=10**5,
)


class OutOfTime(Exception):
    pass


class Unavailable(Exception):
    """A tool is missing, or refuses this machine. That says nothing about hyperpeel."""


@dataclass(frozen=True)
class Output:
    status: int
    text: str

    def last_line(self) -> str:
        return self.text.strip().rpartition("\n")[2] or f"status {self.status}"


@dataclass
class Step:
    bundle: Path
    scratch: Path
    """The wheel is unpacked in its folder `site`."""
    sizes: Sizes
    is_interpreted: bool
    log: Path
    deadline: float
    problems: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def command(self) -> Path:
        return self.scratch / "site" / "hyperpeel" / "bin" / "hyperpeel"

    def program(self, name: str) -> Path:
        return self.bundle / "bin" / name

    def tool(self, name: str) -> str:
        if found := shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/local/cuda/bin"):
            return found
        raise Unavailable(f"{name} is not installed")

    def run(self, *command: object, **variables: str) -> Output:
        """Runs a program. Both of its streams go straight to the log, so that they outlive a kill."""
        words = list(map(str, command))
        # Builds spill to /var/tmp by default, which a container may lack.
        usual = {"HYPERPEEL_EXPECT_GPU": "1", "PYTHONUNBUFFERED": "1", "TMPDIR": str(self.scratch)}
        with self.log.open("a+b", buffering=0) as log:
            log.write(f"\n$ {shlex.join(words)}\n".encode())
            start = log.tell()
            if time.monotonic() >= self.deadline:
                raise OutOfTime
            process = subprocess.Popen(
                words,
                cwd=self.scratch,
                env=os.environ | usual | variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            try:
                status = process.wait(self.deadline - time.monotonic())
            except subprocess.TimeoutExpired:
                raise OutOfTime from None
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                # The next step needs the card's memory, but a process that is stuck in the driver never ends.
                with suppress(subprocess.TimeoutExpired):
                    process.wait(5)
            log.seek(start)
            return Output(status, log.read().decode(errors="replace"))

    def expect(self, name: str, *command: object, **variables: str) -> Output:
        """Runs a program, and notes a problem under `name` if it fails."""
        output = self.run(*command, **variables)
        if output.status != 0:
            self.problems.append(f"{name}: {output.last_line()}")
        return output
