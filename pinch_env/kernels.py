"""All that baselines and agents use of the model's insides. Not public API.

Kernels import this, so it holds nothing that reads the settings.
"""

from pinch_env.physics.channel import (
    abs2,
    fill_links,
    line_of_sight,
    link_to,
    measure_beam_gain,
    radiated,
    received_power,
    scaled,
)
from pinch_env.physics.drifting import has_new_links, is_redrawn
from pinch_env.physics.fading import Fading, clear_length, complex_gaussian
from pinch_env.physics.obstacles import Obstacles, as_tables
from pinch_env.physics.placement import PLACEMENTS, on_the_floor, outside_obstacles
from pinch_env.physics.room import Geometry, Receivers
from pinch_env.physics.walking import uniform
from pinch_env.schemes.candidate import OUTAGE_TOLERANCE, Candidate, Rules
from pinch_env.schemes.declaration import Declaration
from pinch_env.schemes.noma.closed_form import exact_rate_product, score_in_closed_form
from pinch_env.schemes.noma.power import minimum_power
from pinch_env.schemes.noma.rates import decoding_order, inverse_sinr_of, user_inverse_sinr
from pinch_env.schemes.noma.serving import serve_by_split, split_exactly
from pinch_env.schemes.noma.solvers import long_traces
from pinch_env.schemes.own_functions import NotCompiledWarning, import_function, name_of
from pinch_env.schemes.registry import SCHEMES
from pinch_env.scoring.association import assign_strongest
from pinch_env.scoring.tail import (
    load_context,
    load_state,
    score_by_serving,
    score_candidate,
    serve_and_score,
)
from pinch_env.sliding.antennas import (
    add_links,
    complete_sliding_candidate,
    fill_channel,
    in_segment,
    position_after_move,
    score_channels,
    separate_targets,
)
from pinch_env.sliding.state import SlidingKnown, SlidingTask
from pinch_env.toggling import features
from pinch_env.toggling.configuration import (
    TOGGLE,
    action_subject,
    apply_action,
    can_move,
    can_toggle,
    decode,
    fill_mask,
    hold_action,
    is_valid,
    load_configuration,
    move_action,
    propose,
    propose_pattern,
    received_after_toggle,
    recompute_channels,
    start_nearest,
    toggle,
    toggle_action,
    toggle_sign,
)
from pinch_env.toggling.features import N_FEATURES, rough_log2
from pinch_env.toggling.lookahead import strongest_member
from pinch_env.toggling.predictions import may_overload, predicted_score
from pinch_env.toggling.scoring import (
    apply_channel_to_proposal,
    score_action,
    score_each,
    score_proposal,
)
from pinch_env.toggling.state import NOBODY, Configuration, Known, Task, Workspace
from pinch_env.toggling.whole import apply_whole
