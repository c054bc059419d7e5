"""Kareem, Rahma and Salih 2012: the chi-square filter."""
