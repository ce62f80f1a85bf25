"""PPO in plain torch. In about a minute on one core, it learns to beat the paper's game."""

import gymnasium
import torch
from torch import nn

from pinch_baselines import evaluate

SYSTEM = {"n_users": 8, "n_antennas": 20}  # the environment's keywords
UPDATES, N_ENVS, BATCH_SIZE, EPOCHS = 150, 64, 512, 2
LEARNING_RATE, GAMMA, GAE_LAMBDA, CLIP, ENTROPY = 3e-3, 0.99, 0.9, 0.2, 0.01


class Agent(nn.Module):
    """The observation has 32 numbers for each action, and one small network scores them all."""

    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, 32), nn.ReLU())
        self.actor, self.critic = nn.Linear(32, 1), nn.Linear(32, 1)

    def forward(self, observation, mask):
        hidden = self.body(observation.reshape(-1, 32)).reshape(*mask.shape, -1)
        logits = self.actor(hidden).squeeze(-1).masked_fill(~mask, -1e9)
        value = self.critic(hidden.mean(-2)).squeeze(-1)
        return torch.distributions.Categorical(logits=logits), value

    def best_action(self, observation, mask):
        return int(self(torch.tensor(observation), torch.tensor(mask))[0].logits.argmax())


@torch.no_grad()
def play(agent, envs, seed):
    """Play one episode in each environment, and return all steps with their advantages."""
    (observation, _), steps, is_over = envs.reset(seed=seed), [], False
    while not is_over:
        seen = torch.tensor(observation), torch.tensor(envs.action_masks())
        policy, value = agent(*seen)
        action = policy.sample()
        observation, reward, terminated, truncated, _ = envs.step(action.numpy())
        steps.append((*seen, action, policy.log_prob(action), value, torch.tensor(reward).float()))
        is_over = terminated[0] or truncated[0]
    *columns, values, rewards = map(torch.stack, zip(*steps, strict=True))
    advantages = rewards - values
    for t in reversed(range(len(steps) - 1)):
        advantages[t] += GAMMA * (values[t + 1] + GAE_LAMBDA * advantages[t + 1])
    return [each.flatten(0, 1) for each in (*columns, advantages, advantages + values)]


def train(updates=UPDATES, seed=0):
    torch.manual_seed(seed)
    agent = Agent()
    optimiser = torch.optim.Adam(agent.parameters(), LEARNING_RATE)
    # "best_gain" pays only for a new best score, so a step downhill costs nothing.
    envs = gymnasium.make_vec("pinch_env:PinchingAntenna-v0", N_ENVS, reward="best_gain", **SYSTEM)
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / updates)
        data = play(agent, envs, None if update else seed)
        for batch in torch.randperm(len(data[0])).split(BATCH_SIZE) * EPOCHS:
            observation, mask, action, old_log_prob, advantage, target = (it[batch] for it in data)
            policy, value = agent(observation, mask)
            ratio = (policy.log_prob(action) - old_log_prob).exp()
            advantage = (advantage - advantage.mean()) / (advantage.std() + 1e-8)
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            optimiser.zero_grad()
            (0.25 * (value - target) ** 2 - gain - ENTROPY * policy.entropy()).mean().backward()
            nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
            optimiser.step()
        print(f"update {update + 1} of {updates}", end="\r", flush=True)
    return agent


if __name__ == "__main__":
    torch.set_num_threads(1)
    rows = {"agent": train().best_action, "random": "random", "beam": "beam"}
    report = evaluate(rows, "paper", split="validation", **SYSTEM)
    print(f"\n{report}\n\nScore on validation drops: {report['agent'].score}")
