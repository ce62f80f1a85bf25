import os
import pickle

import joblib
import numpy as np
import pytest

from pinch_baselines import export, make_suite
from pinch_baselines.support.workers import run_jobs


def test_no_task_carries_its_functions_data(monkeypatch):
    def measuring(function):
        def task(*arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return delayed(function)(*arguments)

        return task

    sizes, delayed, values = [], joblib.delayed, np.arange(10**6)
    monkeypatch.setattr(joblib, "delayed", measuring)
    function = values.item
    found = dict(run_jobs([(function, 7 * number) for number in range(5)], jobs=2))
    assert found == {number: 7 * number for number in range(5)}
    assert len(sizes) == 5
    assert max(sizes) < 1000


def test_an_export_that_cannot_fit_is_refused_with_its_size(tmp_path):
    suite = make_suite(n_drops=10**6, n_users=256, n_antennas=1000, n_waveguides=8)
    with pytest.raises(ValueError, match="exporting 1,000,000 drops needs about"):
        export(tmp_path / "all.npz", suite)


@pytest.mark.parametrize("config", [{"backend": "threading"}, {"require": "sharedmem"}])
def test_jobs_are_processes_whatever_joblib_would_choose(config):
    with joblib.parallel_config(**config):
        found = dict(run_jobs([(lambda _: os.getpid(), None)] * 4, jobs=2))
    assert len(found) == 4
    assert os.getpid() not in found.values()
