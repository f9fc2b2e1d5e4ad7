"""What steps: each method moves the bodies, and decides nothing about them."""
