"""Engines that find a firm's best response."""
