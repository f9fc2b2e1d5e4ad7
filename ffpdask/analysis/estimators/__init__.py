"""Estimators for plain arrays. They know nothing of datasets."""
