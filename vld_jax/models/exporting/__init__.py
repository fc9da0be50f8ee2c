"""Writing a model for other programs: StableHLO, a folder for the hub, and PyTorch's names."""
