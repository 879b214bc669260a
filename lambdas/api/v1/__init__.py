"""The routes of version 1, and their OpenAPI description."""
