"""Contract-driven testing of HTTP APIs from their OpenAPI documents."""
