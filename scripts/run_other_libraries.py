"""Runs each file of examples/libraries, for `make libraries`. Arguments pick some by name."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import isolated_ray

EXAMPLES = Path(__file__).resolve().parent.parent / "examples" / "libraries"


def runs(example: Path) -> bool:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": path}
    program = [sys.executable] if example.suffix == ".py" else ["sh", "-e"]
    if example.stem == "with_rllib":
        program.append(isolated_ray.__file__)
    with tempfile.TemporaryDirectory() as folder:
        variables["MINARI_DATASETS_PATH"] = folder
        return subprocess.run([*program, example], cwd=folder, env=variables).returncode == 0


if __name__ == "__main__":
    examples = {path.stem.removeprefix("with_"): path for path in sorted(EXAMPLES.glob("with_*"))}
    chosen = sys.argv[1:] or list(examples)
    if "rllib" in chosen and (reason := isolated_ray.why_unavailable()):
        print(f"Skipped rllib. {reason}")
        chosen.remove("rllib")
    failed = [name for name in chosen if not runs(examples[name])]
    print(f"Ran {', '.join(chosen)}. Failed: {', '.join(failed) or 'none'}.")
    sys.exit(bool(failed))
