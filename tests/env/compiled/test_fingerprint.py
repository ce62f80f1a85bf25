import importlib
import sys

import pytest

from pinch_env.compiled.fingerprint import is_library


@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_package_on_the_path_is_a_library_if_an_installer_recorded_it(
    is_recorded, tmp_path, monkeypatch
):
    """An editable install records only its pointer."""
    files = ["tool/__init__.py", "tool/inner.py"]
    for name in (*files, "beside.py", "tool-1.dist-info/RECORD"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    listed = files if is_recorded else ["tool.pth"]
    (tmp_path / "tool-1.dist-info/RECORD").write_text("".join(f"{name},,\n" for name in listed))
    monkeypatch.syspath_prepend(tmp_path)
    names = "tool", "tool.inner", "beside"
    try:
        found = [is_library(importlib.import_module(name).__name__) for name in names]
    finally:
        for name in names:
            del sys.modules[name]
    assert found == [is_recorded, is_recorded, False]
