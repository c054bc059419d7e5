"""Agarwal, Kumar and Jayaswal 2015: order statistics, followed by histogram equalization."""
