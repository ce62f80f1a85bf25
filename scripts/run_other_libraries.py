"""Runs each section of docs/other-libraries.md, for `make libraries`. Arguments pick sections."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "other-libraries.md"
# Without clusters enabled, Ray stays on loopback.
LOCAL_ONLY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def runs(section: str) -> bool:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | LOCAL_ONLY | {"PATH": path}
    with tempfile.TemporaryDirectory() as folder:
        variables["MINARI_DATASETS_PATH"] = folder
        for language, code in re.findall(r"```(py|sh)\n(.*?)```", section, re.DOTALL):
            command = [sys.executable, "-c", code] if language == "py" else ["sh", "-ec", code]
            if subprocess.run(command, cwd=folder, env=variables).returncode:
                return False
    return True


if __name__ == "__main__":
    sections = {
        section.split("\n")[0]: section
        for section in PAGE.read_text(encoding="utf-8").split("\n## ")[1:]
    }
    chosen = [title for title in sections if title.startswith(tuple(sys.argv[1:]) or "")]
    failed = [title for title in chosen if not runs(sections[title])]
    print(f"Ran {', '.join(chosen)}. Failed: {', '.join(failed) or 'none'}.")
    sys.exit(bool(failed))
