"""What the compiled code of baselines and agents may use. It is no public API.

Their kernels are cached under a hash of all that they import, so nothing here reads the settings.
"""

from pinch_env.arrays import Bools, Complexes, Floats, Floats32, Ints, Number, Stream, Variable
from pinch_env.compiled.intrinsics import clear, copy_into
from pinch_env.compiled.jit import Callback, call, callback, inline_kernel, kernel
from pinch_env.compiled.lanes import (
    FLOATS,
    Lanes,
    filled,
    if_less,
    lane,
    load,
    maximum,
    minimum,
    store,
)
from pinch_env.compiled.records import Record, array, callback_field, constant, row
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
from pinch_env.physics.geometry import Geometry, Receivers
from pinch_env.physics.mobility import has_new_links, is_redrawn, uniform
from pinch_env.scoring.candidate import OUTAGE_TOLERANCE, Candidate, Rules
from pinch_env.scoring.noma import (
    decoding_order,
    exact_rate_product,
    inverse_sinr_of,
    minimum_power,
    score_in_closed_form,
    serve_by_split,
    user_inverse_sinr,
)
from pinch_env.scoring.pipeline import (
    assign_strongest,
    load_context,
    load_state,
    score_by_serving,
    score_candidate,
    serve_and_score,
)
from pinch_env.scoring.power import split_exactly
from pinch_env.simulation import features
from pinch_env.simulation.configuration import (
    TOGGLE,
    action_subject,
    apply_action,
    apply_channel_to_proposal,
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
    score_action,
    score_each,
    score_proposal,
    start_nearest,
    toggle,
    toggle_action,
    toggle_sign,
)
from pinch_env.simulation.features import N_FEATURES, rough_log2
from pinch_env.simulation.lookahead import strongest_member
from pinch_env.simulation.observations import BOUND, LINEAR_UP_TO, bounded
from pinch_env.simulation.predictions import may_overload, predicted_score
from pinch_env.simulation.sliding import (
    add_links,
    apply_targets,
    complete_sliding_candidate,
    fill_channel,
    in_segment,
    position_after_move,
    score_channels,
)
from pinch_env.simulation.state import (
    NOBODY,
    Configuration,
    Known,
    SlidingKnown,
    SlidingTask,
    State,
    Task,
    Workspace,
)
from pinch_env.simulation.step import reset, step
from pinch_env.simulation.toggling import apply_whole
