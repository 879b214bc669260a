"""Staff accounts, and signing in to the ward board."""
