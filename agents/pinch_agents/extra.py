"""Names the extra that is missing, before some import fails without saying so."""

from importlib.util import find_spec


def require_training_extra(purpose: str) -> None:
    for library in ("torch", "stable_baselines3", "sb3_contrib", "tensorboard", "filelock"):
        if find_spec(library) is None:
            raise ModuleNotFoundError(
                f"{purpose} needs {library}, from the extra: pip install 'pinch-env[train]'",
                name=library,
            )
