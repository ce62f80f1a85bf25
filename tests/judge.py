"""The paper's equations, literally and slowly, in watts. It shares no code with the product."""

import itertools
from types import SimpleNamespace

import numpy as np

DEFAULTS = {
    "n_users": 8,
    "n_waveguides": 2,
    "n_antennas": 20,
    "length_m": 10,
    "width_m": 8,
    "height_m": 3,
    "carrier_hz": 28e9,
    "n_eff": 1.4,
    "tx_power_dbm": 10,
    "noise_dbm": -90,
    "min_rate": 0.1,
    "waveguide_loss_db_per_m": 0,
    "sic_order": "optimal",
    "power": "exact",
    "waveguide_y_m": None,
}


def watts(dbm):
    return 10 ** (dbm / 10) / 1000


def fixed_split(n):
    return np.array([(2 * (n - i) + 1) / n**2 for i in range(1, n + 1)])


def exact_split(cost, min_rate):
    """The target for all but the last user, or None where that leaves too little."""
    gamma, left, split = 2**min_rate - 1, 1.0, []
    for c in cost[:-1]:
        split.append(gamma * (left + c) / (1 + gamma) if gamma else 0.0)
        left -= split[-1]
    return None if gamma and not left >= gamma * cost[-1] else np.array([*split, left])


class Room:
    def __init__(self, users, fading=1, **keywords):
        self.system = s = SimpleNamespace(**DEFAULTS | keywords)
        self.users = np.array(users, float)
        wavelength = 299_792_458 / s.carrier_hz
        x = np.linspace(-s.length_m / 2, s.length_m / 2, s.n_antennas)
        y = s.waveguide_y_m or [
            s.width_m * ((k + 0.5) / s.n_waveguides - 0.5) for k in range(s.n_waveguides)
        ]
        self.distances = np.array(
            [
                [[np.linalg.norm([ux - ax, uy - ay, s.height_m]) for ux, uy in users] for ax in x]
                for ay in y
            ]
        )
        inside = (x + s.length_m / 2)[None, :, None]
        phase = self.distances / wavelength + inside / (wavelength / s.n_eff)
        loss = 10 ** (-s.waveguide_loss_db_per_m * inside / 20)
        eta = wavelength / (4 * np.pi)
        self.links = fading * loss * eta * np.exp(-2j * np.pi * phase) / self.distances

    def received(self, active):
        """(K, N) watts, equations (8) and (11)."""
        active = np.array(active, bool)
        channels = (self.links * active[:, :, None]).sum(axis=1)
        per_antenna = watts(self.system.tx_power_dbm) / np.maximum(active.sum(axis=1), 1)
        return per_antenna[:, None] * np.abs(channels) ** 2

    def cluster_rates(self, received, k, order, split):
        """Equations (10), (12) and (13): every later user must decode the signal too."""
        disturbance = np.delete(received, k, 0).sum(axis=0) + watts(self.system.noise_dbm)
        return np.array(
            [
                min(
                    np.log2(1 + split[i] * g / (g * sum(split[i + 1 :]) + d))
                    for g, d in zip(received[k, order[i:]], disturbance[order[i:]], strict=True)
                )
                for i in range(len(order))
            ]
        )

    def serve(self, assignment, active, power=None):
        """`power` is each user's share; without it, the system's closed-form mode decides."""
        s, received = self.system, self.received(active)
        rates, shares = np.zeros(len(self.users)), np.zeros(len(self.users))
        qos, orders = 0.0, []
        for k in range(s.n_waveguides):
            members = np.flatnonzero(np.array(assignment) == k)
            disturbance = np.delete(received, k, 0).sum(axis=0) + watts(s.noise_dbm)
            with np.errstate(divide="ignore"):
                cost = disturbance / received[k]
            key = -cost if s.sic_order == "optimal" else received[k]
            order = sorted(members, key=lambda n, key=key: key[n])
            orders.append(order)
            if not order:
                continue
            worst_later = [cost[order[i:]].max() for i in range(len(order))]
            with np.errstate(invalid="ignore"):
                split = None if s.power == "fixed" else exact_split(worst_later, s.min_rate)
            split = fixed_split(len(order)) if split is None else split
            shares[order] = split if power is None else np.array(power)[order]
            rates[order] = self.cluster_rates(received, k, order, shares[order])
            qos += rates[order].sum() * (rates[order] >= s.min_rate - 1e-9).all()
        return SimpleNamespace(rates=rates, power=shares, qos=qos, orders=orders)

    def needed(self, received, assignment, k, sinr, shares):
        """The share of its budget with which waveguide k gives each member this SINR."""
        members = np.flatnonzero(np.array(assignment) == k)
        others = np.delete(received * np.array(shares)[:, None], k, 0).sum(axis=0)
        cost = (others + watts(self.system.noise_dbm)) / np.maximum(received[k], 1e-200)
        key = -cost if self.system.sic_order == "optimal" else received[k]
        order, total = sorted(members, key=lambda n: key[n]), 0.0
        for i in reversed(range(len(order))):
            total += sinr * (total + cost[order[i:]].max())
        return total

    def lowest_rate(self, assignment, active):
        """Under `equal`, by bisection."""
        received, rates = self.received(active), []
        for k in set(assignment):
            low, high = 0.0, 60.0
            for _ in range(70):
                rate = (low + high) / 2
                fits = self.needed(received, assignment, k, 2**rate - 1, [1] * len(active)) <= 1
                low, high = (rate, high) if fits else (low, rate)
            rates.append(low)
        return min(rates)

    def least_shares(self, assignment, active):
        """Under `least`, by plain iteration from zero. None if a budget is exceeded."""
        received, sinr = self.received(active), 2**self.system.min_rate - 1
        shares, before = np.zeros(len(active)), -1
        while not np.allclose(shares, before, rtol=1e-12, atol=0):
            before = shares
            shares = np.array(
                [self.needed(received, assignment, k, sinr, before) for k in range(len(active))]
            )
            if shares.max() > 1:
                return None
        return shares

    def after(self, assignment, active, action):
        """The configuration after an action, or None if it is masked."""
        s = self.system
        assignment, active = np.array(assignment), np.array(active, bool)
        n_moves = len(self.users) * s.n_waveguides
        if action < n_moves:
            n, k = divmod(action, s.n_waveguides)
            source = assignment[n]
            if k == source:
                return None
            if k not in assignment:
                active[k, self.distances[k, :, n].argmin()] = True
            assignment[n] = k
            if source not in assignment:
                active[source] = False
        elif action < n_moves + active.size:
            k, m = divmod(action - n_moves, s.n_antennas)
            active[k, m] ^= True
            if k not in assignment or not active[k].any():
                return None
        return assignment, active

    def best_by_brute_force(self):
        """The highest `qos_sum_rate` under exact power, for all antenna patterns at once."""
        s, n_users = self.system, len(self.users)
        patterns = np.array(list(itertools.product((0, 1), repeat=s.n_waveguides * s.n_antennas)))
        patterns = patterns.reshape(-1, s.n_waveguides, s.n_antennas)
        gains = np.abs(np.einsum("pkm,kmn->pkn", patterns, self.links)) ** 2
        gains *= watts(s.tx_power_dbm) / np.maximum(patterns.sum(axis=2, keepdims=True), 1)
        gamma, best = 2**s.min_rate - 1, 0.0
        for assignment in itertools.product(range(s.n_waveguides), repeat=n_users):
            used = np.isin(range(s.n_waveguides), assignment)
            received = gains[(patterns.any(axis=2) == used).all(axis=1)]
            total = 0
            for k in np.flatnonzero(used):
                seen = received[:, :, np.array(assignment) == k]
                own = np.maximum(seen[:, k], 1e-200)
                cost = (np.delete(seen, k, 1).sum(axis=1) + watts(s.noise_dbm)) / own
                order = np.argsort(-cost if s.sic_order == "optimal" else own, axis=1)
                cost = np.take_along_axis(cost, order, 1)
                left = np.ones(len(cost))
                for i in range(cost.shape[1] - 1):
                    left -= gamma * (left + cost[:, i:].max(axis=1)) / (1 + gamma)
                last_rate = np.log2(1 + np.maximum(left, 0) / cost[:, -1])
                total += (last_rate + s.min_rate * (cost.shape[1] - 1)) * (last_rate >= s.min_rate)
            best = max(best, total.max())
        return best
