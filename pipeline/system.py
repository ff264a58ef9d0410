"""All that differs between Linux, macOS and Windows."""

import io
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

#: Windows lets nobody replace a file that is open, and nobody read one that DuckDB may write to.
LOCKS_OPEN_FILES = sys.platform == "win32"
#: On Windows, Dagster's capture of a run's output records nothing, and fails without a console.
DAGSTER_CAPTURES_OUTPUT = sys.platform != "win32"
_CRASH_SIGNALS = ("SIGSEGV", "SIGABRT", "SIGBUS", "SIGFPE", "SIGILL")
#: Windows ends a process that has crashed with a status from here up.
_FIRST_CRASH_STATUS = 0xC0000000


def prepare_console() -> None:
    """Write UTF-8 to pipes and files, where Windows would use a code page that lacks β."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ:
                stream.reconfigure(encoding="utf-8")
            stream.reconfigure(errors="backslashreplace")


def is_held(lock: Path) -> bool:
    """Whether a live process holds that lock file."""
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        try:
            if lock.exists():
                with FileLock(lock, blocking=False):
                    pass
        except Timeout:
            return True
        return False
    # filelock's locks are exclusive, so two processes that only look would see each other.
    try:
        with lock.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def is_locked_away(file: Path) -> bool:
    """Whether another program holds the file so that it cannot even be read."""
    try:
        if LOCKS_OPEN_FILES and file.exists():
            file.open("rb").close()
    except PermissionError:
        return True
    return False


@contextmanager
def writers_kept_out(file: Path) -> Iterator[bool]:
    """Take DuckDB's read lock. Yield False if another process has the file open to write."""
    if sys.platform == "win32":
        # Holding the file open here would keep us from replacing it.
        yield not is_locked_away(file)
        return
    with file.open("rb") as held:
        try:
            fcntl.lockf(held, fcntl.LOCK_SH | fcntl.LOCK_NB)
            free = True
        except (BlockingIOError, PermissionError):
            free = False
        yield free


def replace_file(source: Path, target: Path) -> None:
    """On Windows a virus scanner or a reader may hold either file for a moment, so wait for it."""
    for _ in range(20 if LOCKS_OPEN_FILES else 0):
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(0.05)
    source.replace(target)


def private_temporary_folder() -> Path:
    """A lasting folder with a plain path, which no other user can change."""
    if sys.platform == "win32":
        # On Windows each user already has a private temporary folder.
        folder = Path(tempfile.gettempdir(), "betaarma")
        folder.mkdir(exist_ok=True)
        return folder
    folder = Path(tempfile.gettempdir(), f"betaarma-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid() or folder.lstat().st_mode & 0o022:
        raise PermissionError(f"Another user can change {folder}. Remove it, or set TMPDIR.")
    return folder


def has_crashed(status: int) -> bool:
    crashes = (-getattr(signal, name) for name in _CRASH_SIGNALS if hasattr(signal, name))
    return status >= _FIRST_CRASH_STATUS or status in crashes


def wait_for_the_end_of(pid: int) -> None:
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)


class ProcessTree:
    """A child process and all that it starts. They end with this process, even if it is killed.

    A small watcher process ends them. It reads a pipe from this process, which closes on any exit.
    """

    def __init__(
        self,
        command: Sequence[str],
        environment: Mapping[str, str],
        folder: str,
        is_piped: bool = False,
    ) -> None:
        """With `is_piped`, the child's standard input and output are pipes to this process."""
        streams = (subprocess.PIPE, subprocess.PIPE) if is_piped else (subprocess.DEVNULL, None)
        self.process = _start_apart(command, environment, folder, *streams)
        watch = [sys.executable, "-P", __file__, str(self.process.pid)]
        self._watcher = _start_apart(watch, environment, folder, subprocess.PIPE)
        if sys.platform != "win32":
            # The watcher forks and returns at once. Its fork does the watching.
            self._watcher.wait()

    def ask_to_end(self) -> None:
        _end_tree(self.process.pid, at_once=False)

    def kill(self) -> None:
        _end_tree(self.process.pid, at_once=True)
        if self._watcher.stdin:
            self._watcher.stdin.close()
        self._watcher.wait()
        self.process.wait()


def _start_apart(
    command: Sequence[str],
    environment: Mapping[str, str],
    folder: str,
    stdin: int,
    stdout: int | None = None,
) -> "subprocess.Popen[bytes]":
    """Start it in a new process group, so that Ctrl+C reaches only us and we stop it in order."""
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
    return subprocess.Popen(
        command,
        stdin=stdin,
        stdout=stdout,
        env=environment,
        cwd=folder,
        start_new_session=True,
        creationflags=flags,
    )


def _end_tree(pid: int, at_once: bool) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pid, signal.SIGKILL if at_once else signal.SIGTERM)
        return
    import psutil

    # Windows has no gentler way to end a process that runs in the background.
    with suppress(psutil.Error):
        top = psutil.Process(pid)
        for process in (top, *top.children(recursive=True)):
            with suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    # The watcher leaves its parent, so that whoever kills all the parent's children spares it.
    if sys.platform != "win32" and os.fork():
        os._exit(0)
    sys.stdin.buffer.read()
    _end_tree(int(sys.argv[1]), at_once=True)
