"""What the functions have in common. No handler is here."""
