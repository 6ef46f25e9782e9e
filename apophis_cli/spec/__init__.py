"""An OpenAPI document of any version as one immutable Api."""
