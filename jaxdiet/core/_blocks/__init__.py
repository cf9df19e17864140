"""One Gibbs block per module. Each kernel maps a key, a state and data to a state."""
