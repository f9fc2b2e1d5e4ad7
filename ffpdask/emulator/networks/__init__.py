"""Small neural networks, their optimiser, and the distributions that they give."""
