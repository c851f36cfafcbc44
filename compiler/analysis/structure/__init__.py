"""What a model is: the infected, the disease-free state and the linearisation there."""
