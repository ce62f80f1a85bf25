"""Runs a Python script beside a Ray cluster that cannot reach beyond this machine.

    python scripts/isolated_ray.py SCRIPT [ARGUMENTS]

This is the project's only way to start Ray. Left alone, Ray asks cloud metadata addresses and
listens on the machine's outer address, even with its usage statistics off. The script finds the
cluster as `"auto"`, and its address in RAY_ADDRESS.
"""

import os
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

UNSHARE = ("unshare", "--net", "--map-root-user")
INSIDE = "--inside-the-namespace"
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def why_unavailable() -> str | None:
    """The reason why no network namespace can be made here, if there is one."""
    try:
        subprocess.run([*UNSHARE, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"Ray only runs in a network namespace of its own, and none can be made: {error}"
    return None


def run_beside_cluster(arguments: list[str]) -> int:
    """Start the cluster, run Python with these arguments, and return its exit status."""
    # Ray's native code was not read, so the measures below are not trusted alone.
    if (interfaces := [name for _, name in socket.if_nameindex()]) != ["lo"]:
        sys.exit(f"Ray only starts where loopback is the one interface, not among {interfaces}")
    _bring_up_loopback()
    with tempfile.TemporaryDirectory() as home:
        # Without this file, Ray asks three metadata addresses which cloud it is in.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        os.environ["HOME"] = home
        os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # keeps to loopback; read at import
        import ray

        # Only a cluster from `ray.init` does not report that its statistics are off.
        # With TPUs stated, Ray does not ask a metadata address about them.
        cluster = ray.init(
            address="local",
            resources={"TPU": 0},
            num_cpus=2,
            object_store_memory=10**8,
            include_dashboard=False,
        )
        try:
            os.environ["RAY_ADDRESS"] = cluster.address_info["gcs_address"]
            return subprocess.run([sys.executable, *arguments]).returncode
        finally:
            ray.shutdown()


def _bring_up_loopback() -> None:
    import fcntl

    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))


if __name__ == "__main__":
    if sys.argv[1:2] == [INSIDE]:
        sys.exit(run_beside_cluster(sys.argv[2:]))
    if reason := why_unavailable():
        sys.exit(reason)
    os.execvp(UNSHARE[0], [*UNSHARE, sys.executable, __file__, INSIDE, *sys.argv[1:]])
