"""Runs each file of examples/libraries, for `make libraries`. Arguments pick some by name."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "examples" / "libraries"
# Without clusters enabled, Ray stays on loopback.
LOCAL_ONLY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def runs(example: Path) -> bool:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | LOCAL_ONLY | {"PATH": path}
    program = [sys.executable] if example.suffix == ".py" else ["sh", "-e"]
    with tempfile.TemporaryDirectory() as folder:
        variables["MINARI_DATASETS_PATH"] = folder
        return subprocess.run([*program, example], cwd=folder, env=variables).returncode == 0


if __name__ == "__main__":
    examples = {path.stem.removeprefix("with_"): path for path in sorted(EXAMPLES.glob("with_*"))}
    chosen = sys.argv[1:] or list(examples)
    failed = [name for name in chosen if not runs(examples[name])]
    print(f"Ran {', '.join(chosen)}. Failed: {', '.join(failed) or 'none'}.")
    sys.exit(bool(failed))
