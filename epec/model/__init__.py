"""Games stated in Pyomo, and the step that compiles them to matrices."""
