"""The loops that join an integrator to the events and the fates, and the engines made of them."""
