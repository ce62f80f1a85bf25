"""After arXiv 2502.08637: PPO chooses λ and p of the precoder wₙ ∝ √pₙ·(I + Σ λᵢhᵢhᵢᴴ)⁻¹hₙ."""

import numpy as np
from stable_baselines3 import PPO

from pinch_agents import PinchingAntennaVecEnv
from pinch_baselines import Variant, sweep
from pinch_env import Scheme

N = 4
ROOM = {"n_users": N, "n_waveguides": N, "n_antennas": 1, "min_rate": 0, "max_steps": 2}
ROOM |= {"antenna_speed_m_per_s": 0, "result": "mean"}  # so that only the precoder differs


def precode(view):
    heard = view.channels.T.copy()
    duals, shares = 10 ** view.controls[:N], 10 ** view.controls[N:]
    dual_power, power = N * duals / duals.sum(), N * shares / shares.sum()
    beams = np.linalg.solve(np.eye(N) + (heard.conj().T * dual_power) @ heard, heard.conj().T)
    beams = beams * np.sqrt(power / (np.abs(beams) ** 2).sum(0))
    gains = np.abs(heard @ beams) ** 2
    return np.log2(1 + np.diag(gains) / (1 + gains.sum(1) - np.diag(gains))), power


def run(steps=500_000, n_drops=200, powers_dbm=(-20, -15, -10, -5, 0)):
    own = ROOM | {"scheme": Scheme(precode, budget="pooled", n_controls=2 * N)}
    env = PinchingAntennaVecEnv(64, "pinch_env:PinchingAntennaSliding-v0", tx_power_dbm=-10, **own)
    model = PPO("MlpPolicy", env, n_steps=64, batch_size=512, n_epochs=4, gamma=0, seed=0)
    rows = {"PPO, trained at −10 dBm": model.learn(steps), "searched λ and p": "stay"}
    rows["equal λ and p"] = lambda observation: np.zeros(env.action_space.shape)
    rows |= {name: Variant("stay", scheme=name) for name in ("mmse", "wmmse")}
    over = {"tx_power_dbm": powers_dbm}
    result = sweep(rows, over, "sliding", n_drops=n_drops, hide=["above"], **own)
    result.plot().figure.savefig("learned_precoder.png")
    return result


if __name__ == "__main__":
    print(run())
