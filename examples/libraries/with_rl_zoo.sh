# RL Zoo's PPO, scored with the statistics that it saves beside the model.
echo "PinchingAntenna-v0: {policy: MlpPolicy, n_timesteps: 512, n_steps: 128, normalize: true}" > zoo.yml
python -m rl_zoo3.train --algo ppo --env PinchingAntenna-v0 --gym-packages pinch_env -conf zoo.yml
pinch-env evaluate logs/ppo/PinchingAntenna-v0_1/PinchingAntenna-v0.zip --drops 5
