"""Recipes that release 0.1 stored. They get the keywords whose defaults have changed since."""

from collections.abc import Callable
from typing import Any

from pinch_agents.recipe import Recipe
from pinch_baselines.io.migrations import earlier_defaults, earlier_result
from pinch_env import Settings
from pinch_env.internal import FUNCTION_KEYWORDS, KEYWORDS, is_user_defined, useless_with_links

Keywords = dict[str, Any]


def as_loaded(recipe: Recipe) -> Recipe:
    """For a checkpoint. It imports nothing."""

    def additions(kind: type[Settings], keywords: Keywords) -> Keywords:
        # A file of drops no longer brings its functions along.
        named = {
            role: keywords[role]
            for role in FUNCTION_KEYWORDS
            if is_user_defined(keywords.get(role))
        }
        result = {} if named.keys() & {"scheme", "objective"} else earlier_result(kind, keywords)
        return named | earlier_defaults(kind, keywords) | result

    return Recipe._from_stored(_with(recipe, additions))


def as_resumed(recipe: Recipe) -> Recipe:
    """From what `as_loaded` gave, once its functions may be imported."""
    fields = _with(recipe, earlier_result)
    if (stated := recipe._stated(recipe.systems[0])) and "drops" in stated[1]:
        kind, keywords = stated
        settings = kind(defaults={name: v for name, v in keywords.items() if name in KEYWORDS})
        if keywords["drops"].links is not None:  # these were ignored, and are now refused
            useless = useless_with_links(settings, {}, recipe.env)
            fields["env"] = {name: v for name, v in fields["env"].items() if name not in useless}
    return Recipe._from_stored(fields)


def _with(recipe: Recipe, additions: Callable[[type[Settings], Keywords], Keywords]) -> Keywords:
    """The recipe's fields, with keywords added where it gives none."""
    added = []
    for system in recipe.systems:
        stated = recipe._stated(system)
        found = additions(*stated) if stated else {}
        given = recipe.env | system
        added.append({name: value for name, value in found.items() if given.get(name) is None})
    if len(added) == 1 and not recipe.systems[0]:
        return recipe.values | {"env": recipe.env | added[0]}
    systems = [system | more for system, more in zip(recipe.systems, added, strict=True)]
    return recipe.values | {"systems": systems}
