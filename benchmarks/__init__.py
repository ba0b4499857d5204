"""Speed targets, the Table I report and the regression gate. See docs/performance.md."""
