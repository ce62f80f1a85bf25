"""All else that baselines, agents and the command may use of our insides. It is no public API."""

from pinch_env import checks
from pinch_env.checks import MOST_USERS, OneActionError, told_apart
from pinch_env.compiled.cache import compile_times
from pinch_env.compiled.fingerprint import fingerprint, instructions, is_library
from pinch_env.compiled.function_cache import FOLDER
from pinch_env.envs.frozen import FrozenEnv, FrozenSettings, FrozenSimulator, frozen_settings
from pinch_env.envs.inspection import (
    confirm_every_step,
    differing_settings,
    differing_start,
    first_fading,
    knowledge_of,
    n_trusted_functions,
    scene_of,
    served_users,
    steps_taken,
    true_scores,
)
from pinch_env.envs.judging import Service, difference_from_reference, score_of
from pinch_env.envs.knowledge import BaseKnowledge
from pinch_env.envs.memory import check_fits
from pinch_env.envs.options import (
    Start,
    check_drops,
    checked_configuration,
    checked_positions,
    options_of,
)
from pinch_env.envs.registry import LARGE, SLOTS, TRACKING, WAREHOUSE, batch_of, env_of
from pinch_env.envs.reset import check_functions, drawn_users
from pinch_env.envs.single import BaseEnv
from pinch_env.envs.spaces import (
    Layout,
    box_of,
    channel_layout,
    constants_of,
    layout_of,
    relative_layout,
    size_of,
    sliding_layout,
    spaces_of,
    split_observation,
)
from pinch_env.envs.vector import BaseVectorEnv, BatchRow, BatchStep
from pinch_env.physics.fading import Fading, clear_length, complex_gaussian
from pinch_env.physics.mobility import first_link_draws
from pinch_env.physics.obstacles import as_tables, checked_obstacles
from pinch_env.physics.placement import PLACEMENTS, on_the_floor, outside_obstacles
from pinch_env.rendering.scene import Scene, readable, style_for
from pinch_env.rendering.viewer import figure_with_maps, pixels_of
from pinch_env.scoring.info import Info, metric_in
from pinch_env.scoring.objectives import OBJECTIVES
from pinch_env.scoring.schemes import NO_CHOICE, SCHEMES
from pinch_env.scoring.solutions import long_traces
from pinch_env.scoring.user_functions import (
    Declaration,
    NotCompiledWarning,
    accepts,
    import_function,
    is_user_defined,
    name_of,
)
from pinch_env.settings.action_modes import ACTION_MODES, SLIDING, TOGGLING, WHOLE, ActionMode
from pinch_env.settings.advice import FOR_KEYWORDS
from pinch_env.settings.changes import (
    checked_changes,
    power_set_by,
    settings_without_effect,
    useless_with_links,
)
from pinch_env.settings.geometry import antenna_places
from pinch_env.settings.keywords import (
    FUNCTION_KEYWORDS,
    KEYWORDS,
    OBSERVATIONS,
    Choice,
    Count,
    Keyword,
    Role,
    coordinates,
    names_with,
    signature_of,
    switch,
)
from pinch_env.settings.resolve import sizes_from
