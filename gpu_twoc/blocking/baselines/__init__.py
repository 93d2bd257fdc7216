"""The strategies that look at the graph alone, and not at how an outbreak would go."""
