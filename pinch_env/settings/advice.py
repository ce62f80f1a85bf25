"""What to write in place of the field's other words, which are no misspellings of ours."""

from pinch_env.scoring.objectives import OBJECTIVES

DROPS = "evaluate and sweep take the number of episodes as n_drops, and the commands as --drops"
SNR = "the SNR follows from tx_power_dbm and noise_dbm, so set one of those"
FOR_KEYWORDS = {
    "n": "the number of users is n_users",
    "k": "the number of waveguides is n_waveguides",
    "m": "the number of antennas on each waveguide is n_antennas",
    **dict.fromkeys(("snr", "snr_db"), SNR),
    **dict.fromkeys(("frequency", "frequency_hz", "fc"), "the carrier frequency is carrier_hz"),
    **dict.fromkeys(("qos", "target_rate", "r_min"), "each user's target rate is min_rate"),
    **dict.fromkeys(("episodes", "n_episodes", "num_episodes", "n_eval_episodes"), DROPS),
    "seed": "seed an environment by env.reset(seed=...); a suite has fixed drops and no seed",
    "users": "their number is n_users, and env.reset(options={'users': ...}) sets their places",
}
FOR_VALUES = {
    "csi": {"imperfect": "give csi_error_db for estimated channels, or csi='pilots'"},
    "fading": {
        "rician": "for Rician fading, give rician_k_db=10",
        "rayleigh": "for Rayleigh fading, give rician_k_db=-100, which leaves only the scatter",
    },
    "objective": {"energy_efficiency": "write it as a function, as docs/extending.md shows"},
    "reward": {name: f"give objective={name!r}, which the reward follows" for name in OBJECTIVES},
    "scheme": {
        name: f"it is scored as a row of its own, as in evaluate(['cg', {name!r}])"
        for name in ("oma", "tdma")
    },
}
