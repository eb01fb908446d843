"""Choose the engines, finish their wires, and explain a failure."""
