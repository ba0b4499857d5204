"""What a sample covariance says about emitters. Robust and `rrbeam scan` build on it."""
