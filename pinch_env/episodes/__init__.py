"""What every environment shares: starts, the simulator, the Gymnasium interface and batches."""
