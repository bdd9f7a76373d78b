"""An autonomy stack for small ground robots. docs/architecture.md describes the layers."""
