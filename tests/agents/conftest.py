import pytest

pytest.importorskip("sb3_contrib")


@pytest.fixture(autouse=True)
def each_curve_is_rendered_once(monkeypatch):
    """Rendering it at every checkpoint takes longer than the tiny runs here train."""
    from pinch_baselines.io import files

    write_figure = files.write_figure

    def write_if_new(path, figure, **options):
        if not path.exists():
            write_figure(path, figure, **options)

    monkeypatch.setattr(files, "write_figure", write_if_new)
