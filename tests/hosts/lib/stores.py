"""Folders of rotated files, as a probe leaves them."""

import random

from packets import EPOCH, Capture, Connection
from tools import TCPBITS, run

SERVER = ("198.51.100.1", 443)
HOUR = 3600


def talks(starts, capture=None):
    """A short connection at each of these seconds."""
    capture, chance = capture or Capture(), random.Random(1)
    for start in starts:
        client = (f"10.0.{chance.randrange(256)}.{chance.randrange(1, 255)}", 40000)
        Connection(capture, client, SERVER, start).handshake().close()
    return capture


def store(folder, capture, *settings, name="%Y%m%d-%H.ipfix"):
    """One run of the meter. Returns the folder's files."""
    folder.mkdir(exist_ok=True)
    run("env", "TZ=UTC", TCPBITS, "meter", "-", "--export", f"file:{folder}/{name}", *settings,
        input=capture.to_bytes(), text=False)
    return sorted(folder.iterdir())


def between(since, until):
    return "--since", f"@{EPOCH + int(since)}", "--until", f"@{EPOCH + int(until)}"


def on_small_disk(folder, size, script, *arguments, status=0):
    """Runs a shell script with a tmpfs on folder/disk."""
    (folder / "disk").mkdir()
    return run("unshare", "--mount", "sh", "-ec",
               f"mount -t tmpfs -o size={size} none disk; {script}", "sh", *arguments, cwd=folder,
               status=status)
