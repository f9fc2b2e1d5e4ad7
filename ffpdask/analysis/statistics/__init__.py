"""The statistics of ``ds.ffp``: an estimator, applied to each configuration."""
