"""Equations recorded as a graph, differentiated, and lowered to a program for the block kernel."""
