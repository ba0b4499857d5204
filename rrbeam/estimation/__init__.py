"""A covariance in; weights or emitters out. Robust and `rrbeam scan` build on it.

The arithmetic is in _kernels/design.pyx. These modules give it its tables, and put what it finds in words.
"""
