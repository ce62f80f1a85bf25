import gc
import os

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ["OMP_NUM_THREADS"] = "1"  # the tests already run side by side
gc.set_threshold(50_000, 20, 100)  # a full collection walks all of torch and Numba
pytest.register_assert_rewrite("helpers")


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `pinch-env` in an empty folder. Returns its output, or with `fails` its error line."""
    from pinch_cli.main import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "unused")  # so that sys.path is put back afterwards

    def run(*arguments, fails=False):
        status = main(list(map(str, arguments)))
        output, errors = capsys.readouterr()
        assert status == (2 if fails else 0), errors
        if fails:
            assert len(errors.splitlines()) == 1, errors
        return errors if fails else output

    return run
