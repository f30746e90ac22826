"""Meshes, upwind discontinuous Galerkin transport, and integral kernels. Internal to agespectra."""
