"""The model in torch, for learning by gradients through the rates."""
