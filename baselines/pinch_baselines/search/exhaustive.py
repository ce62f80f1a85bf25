"""The inner loops of the `optimal` policy, and the proof of their bounds.

A waveguide that adds the rate R to the score has the *factor* P = 2^R, which is 1 if it is idle or
in outage. Its *leader* is the member with the lowest inverse SINR, c. Its n members have the
inverse SINRs c_i in decoding order, and γ is the target SINR. In the optimal order, the closed form
of docs/power.md for a served waveguide rearranges to

    P = (1 + 1/c) (1 − ℓ),    ℓ = γ Σ_{i<n} (1+γ)^(i−1) (c_i − c) / (1 + c)

Every term of ℓ is at least 0, which gives three facts.

1. P ≤ 1 + 1/c, with equality when the leader is alone and served.
2. Adding a member whose inverse SINR is at least c never raises P and never ends an outage.
3. ℓ ≥ γ Σ (c_i − c) / (1 + c), over the other members.

Any other decoding order has c_i at least as large, so these bounds hold for it too. Candidates are
always scored in the environment's own order. Fact 1 serves any number of waveguides.

Now take two. Let g₀ₙ(A) be the power that user n receives from the subset A of waveguide 0's
antennas, in units of the noise, and g₁ₙ(B) the same for waveguide 1. Both tables are computed in
full. Every configuration falls in one of three cases.

**A waveguide is idle.** The other one serves everybody. Its 2^M subsets are all scored, unless
fact 1 shows that none can win.

**A waveguide is in outage.** Say that it is waveguide 1, and that u leads waveguide 0. By fact 1
the score is at most log2(1 + max g₀ᵤ / (1 + min g₁ᵤ)), over non-empty subsets. Serving u alone
with those two subsets, and putting everybody else on waveguide 1, scores at least that if u's
target can be met at all. All 2N such configurations are scored.

**Both are served**, with leaders u and v. Their SINRs are g₀ᵤ/(1 + g₁ᵤ) and g₁ᵥ/(1 + g₀ᵥ). Define

    X(A) = g₀ᵤ / (1 + g₀ᵥ),    Y(B) = g₁ᵥ / (1 + g₁ᵤ)

The product of the two SINRs is exactly X·Y. Each SINR is at most its numerator, and with G for a
table's maximum, g₀ᵤ ≤ min(G₀ᵤ, X·(1 + G₀ᵥ)). So by fact 1

    P₀ P₁ ≤ 1 + min(G₀ᵤ, X (1 + G₀ᵥ)) + min(G₁ᵥ, Y (1 + G₁ᵤ)) + X Y

This rises with X and with Y. For each ordered pair (u, v), both tables are sorted, and pairs of
subsets are taken until the bound falls to the best score so far. For each such pair:

- Fact 3, with each user on its better waveguide, bounds ℓ₀ + ℓ₁ from below. Since
  (1 − ℓ₀)(1 − ℓ₁) ≤ (1 − (ℓ₀ + ℓ₁)/2)², most pairs end here.
- The others are assigned depth first. A user may join only where its inverse SINR is at least the
  leader's, since another (u, v) covers the rest. By fact 2, a branch ends as soon as it is in
  outage or no better than the best.

To find a good score early, the search first takes only bounds within half a bit of the highest,
and lowers that floor until the best score is above it. Nothing is skipped unless its bound is at
most the score that is returned, up to floating-point rounding.
"""

from pinch_baselines.search.search import Search, keep_if_best
from pinch_env.kernels import (
    Complexes,
    Floats,
    Ints,
    decoding_order,
    exact_rate_product,
    inline_kernel,
    kernel,
    load_configuration,
    minimum_power,
    received_power,
    scaled,
    score_proposal,
    toggle,
    user_inverse_sinr,
)

UNASSIGNED = -1
# The most that leader u gets from waveguide 0, leader v from 1, v from 0, and u from 1.
Caps = tuple[float, float, float, float]


@inline_kernel
def subset_at(index: int) -> int:
    """The Gray code: the bits of subsets `index` − 1 and `index` differ in one antenna."""
    return index ^ (index >> 1)


@inline_kernel
def _antenna_flipped_at(index: int) -> int:
    antenna = 0
    while not (index >> antenna) & 1:
        antenna += 1
    return antenna


@kernel
def tabulate(links: Complexes, channel: Complexes, gains: Floats) -> None:
    """Write the (N, 2^M) powers that users receive from each subset of one waveguide."""
    channel[:] = 0
    gains[:, 0] = 0
    n_active = 0
    for index in range(1, gains.shape[1]):
        m = _antenna_flipped_at(index)
        sign = 1 if (subset_at(index) >> m) & 1 else -1
        n_active += sign
        for n in range(len(channel)):
            channel[n] += scaled(links[m, n], sign)
            gains[n, index] = received_power(channel[n], n_active)


@kernel
def try_present(search: Search) -> None:
    load_configuration(search.config, search.candidate)
    keep_if_best(search, score_proposal(search.config, search.rules, search.candidate))


@kernel
def scan(search: Search, waveguides: Ints, by_bound: bool) -> None:
    """Try every way to use the given waveguides alone. The search must start with all off.

    `by_bound` skips the antennas with which no assignment could give a better sum rate.
    """
    config = search.config
    n_antennas = config.active.shape[1]
    to_beat = 2**search.best_score
    if not config.has_moves:  # then all antennas may also be off
        try_present(search)
    for index in range(1, 1 << (len(waveguides) * n_antennas)):
        row, m = divmod(_antenna_flipped_at(index), n_antennas)
        toggle(config, waveguides[row], m)
        if not config.has_moves:
            try_present(search)
            continue
        bound = 1.0
        for k in waveguides:
            best_sinr = 0.0
            for n in range(len(config.assignment)):
                best_sinr = max(best_sinr, 1 / user_inverse_sinr(config.received, k, n))
            bound *= 1 + best_sinr
        if bound > to_beat or not by_bound:
            _try_every_assignment(search)
            to_beat = 2**search.best_score


@inline_kernel
def _try_every_assignment(search: Search) -> None:
    config = search.config
    in_use = search.route[0]
    n_used = 0
    for k in range(len(config.active)):
        if config.n_active[k]:
            in_use[n_used] = k
            n_used += 1
    for number in range(n_used ** len(config.assignment)):
        digits = number
        used = 0
        for n in range(len(config.assignment)):
            digits, digit = divmod(digits, n_used)
            config.assignment[n] = in_use[digit]
            used |= 1 << digit
        if used == (1 << n_used) - 1:
            try_present(search)


@kernel
def pair_bound(x: float, y: float, caps: Caps) -> float:
    """A bound on (1 + SINR_u)(1 + SINR_v) that rises with both x and y."""
    return 1 + min(caps[0], x * (1 + caps[2])) + min(caps[1], y * (1 + caps[3])) + x * y


@kernel
def search_pairs(
    search: Search,
    leaders: tuple[int, int],
    caps: Caps,
    floor: float,
    first: tuple[Floats, Ints, Floats],
    second: tuple[Floats, Ints, Floats],
    work_left: int,
) -> int:
    """Try the pairs of subsets whose bound is above both `floor` and the best find.

    Each waveguide's shortlist holds falling ratios, their subsets' indices, and their (·, N) gains.
    Return the work that is left, which is negative if it ran out.
    """
    (xs, first_indices, first_gains) = first
    (ys, second_indices, second_gains) = second
    config = search.config
    rules = search.rules
    to_beat = max(floor, 2**search.best_score)
    for i in range(len(xs)):
        for j in range(len(ys)):
            if pair_bound(xs[i], ys[j], caps) <= to_beat:
                break
            work_left -= 1
            for n in range(len(config.assignment)):
                config.received[0, n] = first_gains[i, n]
                config.received[1, n] = second_gains[j, n]
            if _followers_bound(config.received, leaders, rules.target_sinr) > to_beat:
                work_left -= 20
                for m in range(config.active.shape[1]):
                    config.active[0, m] = (subset_at(first_indices[i]) >> m) & 1
                    config.active[1, m] = (subset_at(second_indices[j]) >> m) & 1
                _assign_followers(search, leaders, to_beat)
                to_beat = max(floor, 2**search.best_score)
        if work_left < 0:
            break
    return work_left


@inline_kernel
def _followers_bound(received: Floats, leaders: tuple[int, int], target_sinr: float) -> float:
    """The leaders' bound, less the least power that the other users could take from them."""
    first, second = (
        user_inverse_sinr(received, 0, leaders[0]),
        user_inverse_sinr(received, 1, leaders[1]),
    )
    first_scale = 1 / (1 + first)
    second_scale = 1 / (1 + second)
    taken = 0.0
    for n in range(received.shape[1]):
        on_first = (user_inverse_sinr(received, 0, n) - first) * first_scale
        on_second = (user_inverse_sinr(received, 1, n) - second) * second_scale
        taken += max(min(on_first, on_second), 0.0)
    left = max(1 - target_sinr * taken / 2, 0.0)
    return (1 + 1 / first) * (1 + 1 / second) * left * left


@inline_kernel
def _assign_followers(search: Search, leaders: tuple[int, int], to_beat: float) -> None:
    """Depth-first search over the other users' waveguides. Adding one never raises the sum."""
    assignment = search.config.assignment
    received = search.config.received
    assignment[:] = UNASSIGNED
    assignment[leaders[0]] = 0
    assignment[leaders[1]] = 1
    n = 0
    direction = 1
    while n >= 0:
        if n == len(assignment):
            try_present(search)
            to_beat = max(to_beat, 2**search.best_score)
            direction = -1
        elif n != leaders[0] and n != leaders[1]:
            k = assignment[n] = assignment[n] + 1
            if k == 2:
                assignment[n] = UNASSIGNED
                direction = -1
            else:
                follows = user_inverse_sinr(received, k, n) >= user_inverse_sinr(
                    received, k, leaders[k]
                )
                direction = int(follows and _served_product(search) > to_beat)
        n += direction


@inline_kernel
def _served_product(search: Search) -> float:
    """2 to the sum rate of the assigned users in the optimal order, or 0 if any is in outage."""
    config = search.config
    rules = search.rules
    product = 1.0
    order = search.candidate.order[0]
    inverse_sinr = search.candidate.inverse_sinr[0]
    for k in range(2):
        size = decoding_order(config.received, config.assignment, k, False, order, inverse_sinr)
        needed = minimum_power(inverse_sinr[:size], rules.target_sinr)
        if needed > 1:
            return 0.0
        product *= exact_rate_product(size, inverse_sinr[size - 1], rules.target_sinr, needed)
    return product
