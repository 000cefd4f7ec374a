"""Nonlinear and complex diffusion."""
