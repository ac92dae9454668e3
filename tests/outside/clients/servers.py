"""The gateway and Radicale, each on a loopback port of its own for as long as a test needs it."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Seconds that any one wait may last. It catches hangs, and is no measure of speed.
DEADLINE = 180
PROGRAMS = Path(sys.executable).parent

# No request is to leave this machine through a proxy.
os.environ["no_proxy"] = os.environ["NO_PROXY"] = "*"


@dataclass(frozen=True)
class Account:
    """What a person enters in an app."""

    url: str
    user: str
    password: str


def run(*command: str | Path, env: dict[str, str] | None = None, answers: str = "") -> str:
    """The output of a command that must succeed."""
    done = subprocess.run(
        command, env=env, input=answers, capture_output=True, text=True, timeout=DEADLINE
    )
    if done.returncode != 0:
        raise AssertionError(f"{command[:2]} exited with {done.returncode}:\n{done.stderr}")
    return done.stdout


@contextmanager
def serving(
    command: list[str | Path], ready: str, env: dict[str, str] | None = None
) -> Iterator[str]:
    """Runs a server, and gives the group of the pattern `ready` once its output has that."""
    with tempfile.NamedTemporaryFile() as log:
        server = subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=log, stderr=log)
        with server:
            try:
                began = time.monotonic()
                while not (found := re.search(ready, said := Path(log.name).read_text())):
                    if server.poll() is not None or time.monotonic() - began > DEADLINE:
                        raise AssertionError(f"{command[0]} did not start:\n{said}")
                    time.sleep(0.02)
                yield found[1]
            finally:
                server.kill()


class Home:
    """One client of Violet, in UTC."""

    def __init__(self, folder: Path) -> None:
        self.env = os.environ | {"VIOLET_HOME": str(folder), "TZ": "UTC", "USER": "gifford"}

    def ask(self, *words: str) -> Any:
        """The answer of `violet --json WORDS`."""
        return json.loads(run(os.environ["VIOLET"], "--json", *words, env=self.env))

    def march(self, view: str) -> list[tuple[str, str]]:
        """The start and title of each occurrence in March 2026."""
        rows = self.ask("list", view, "--from", "2026-03-01", "--to", "2026-04-01")
        return [(row["start"], row["title"]) for row in rows]


class Site(ExitStack):
    """A temporary folder, and all that runs in it until this is closed."""

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))

    def home(self, name: str) -> Home:
        home = Home(self.folder / name)
        self.callback(home.ask, "agent", "stop")
        return home

    def team(self, *users: str) -> list[Home]:
        """A server with the container CSL, and a home for admin and for each of the users."""
        data = self.folder / "server"
        self._violet("server", "--data", str(data), "--name", "a")
        homes = [self.home(name) for name in ("admin", *users)]
        homes[0].ask("join", (data / "admin.invitation").read_text().strip())
        homes[0].ask("container", "create", "CSL", "--on", "a")
        for name, home in zip(users, homes[1:]):
            home.ask("join", homes[0].ask("invite", name)["invitation"])
        return homes

    def gateway(self, host: Home, user: Home) -> Account:
        """A gateway in the home `host`, with a password that `user` has made."""
        address = self._violet("caldav", env=host.env)
        made = user.ask("password", "create", "app")
        return Account(f"http://{address}/", made["user"], made["password"])

    def radicale(self) -> Account:
        """Radicale as it comes, with one user."""
        users = self.folder / "radicale.users"
        users.write_text("gifford:secret\n")
        # It takes no port 0. One that is bound and not listening is given to nobody else.
        reservation = self.enter_context(socket.socket())
        reservation.bind(("127.0.0.1", 0))
        reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        address = f"127.0.0.1:{reservation.getsockname()[1]}"
        command: list[str | Path] = [
            PROGRAMS / "radicale",
            *("--config", "", "--hosts", address, "--logging-level", "info"),
            *("--storage-filesystem-folder", self.folder / "radicale"),
            *("--auth-type", "htpasswd", "--auth-htpasswd-filename", users),
            *("--auth-htpasswd-encryption", "plain", "--auth-delay", "0"),
        ]
        self.enter_context(serving(command, "(Radicale server ready)"))
        return Account(f"http://{address}/", "gifford", "secret")

    def _violet(self, *words: str, env: dict[str, str] | None = None) -> str:
        command: list[str | Path] = [os.environ["VIOLET"], *words]
        command += ["--tethered", "--listen", "127.0.0.1:0"]
        return self.enter_context(serving(command, r"listening on (\S+)\n", env))
