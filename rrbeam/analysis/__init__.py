"""Designs for a known covariance, predictions, spectra and operation counts."""
