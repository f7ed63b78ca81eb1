"""The matrix form of a game, the interface of a backend, and the check on its answers."""
