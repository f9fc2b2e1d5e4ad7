"""Distributions that stand in place of a number, and the draws from them."""
