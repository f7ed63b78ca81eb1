"""Ways to find one leader's best response."""
