"""What the commands do to a deployment: check it, replay failed work, and change its model."""
