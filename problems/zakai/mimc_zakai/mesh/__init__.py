"""Meshes in space and time, and which of them a scheme can be trusted on."""
