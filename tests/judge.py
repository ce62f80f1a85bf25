"""`pinch_env.reference` for one room, with the actions and a brute force. No kernel is used."""

import dataclasses
import itertools
from types import SimpleNamespace

import numpy as np

from pinch_env import reference
from pinch_env.reference import exact_split, fixed_split

__all__ = ["Room", "exact_split", "fixed_split", "watts"]


def watts(dbm):
    return 10 ** (dbm / 10) / 1000


class Room:
    """`links` are without the transmit power, and `received` is in watts."""

    def __init__(self, users, fading=1, **keywords):
        keywords.pop("blockage_per_m", None)  # its draw comes as `fading`
        if keywords.get("power") in ("sca", "mo", "sca-cvxpy"):
            keywords["power"] = "exact"
        self.system = s = reference.System(**keywords)
        self.users = np.array(users, float)
        self.distances = reference.distances(s, users, reference.antennas(s))
        self._links = fading * reference.links(s, users)
        self.links = self._links * np.sqrt(watts(s.noise_dbm) / watts(s.tx_power_dbm))

    def snr(self, active):
        return np.abs(reference.channels(self._links, active)) ** 2

    def received(self, active):
        return self.snr(active) * watts(self.system.noise_dbm)

    def cluster_rates(self, received, k, order, split):
        inverse = reference.inverse_sinr(received / watts(self.system.noise_dbm), k)
        return reference.noma_rates(split, inverse[order])

    def under(self, assignment, active, **changes):
        system = dataclasses.replace(self.system, **changes)
        return reference.serve(system, reference.channels(self._links, active), assignment, active)

    def serve(self, assignment, active, power=None):
        """`power` is each user's share; without it, the system's rule decides."""
        s, snr, (rates, shares, *_) = self.system, self.snr(active), self.under(assignment, active)
        orders = [list(reference.decoding_order(s, snr, assignment, k)) for k in range(len(snr))]
        shares, qos = shares if power is None else np.array(power), 0.0
        for k, order in enumerate(orders):
            if power is not None:
                rates[order] = self.cluster_rates(self.received(active), k, order, shares[order])
            qos += rates[order].sum() * (rates[order] >= s.min_rate - 1e-9).all()
        return SimpleNamespace(rates=rates, power=shares, qos=qos, orders=orders)

    def lowest_rate(self, assignment, active):
        return self.under(assignment, active, power="equal", objective="max_min").score

    def least_shares(self, assignment, active):
        return reference.least_spent(self.system, self.snr(active), assignment)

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
