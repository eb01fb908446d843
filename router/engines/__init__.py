"""The methods of routing. Each is a function from a Design to an Attempt."""
