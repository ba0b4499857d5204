"""The hardware-in-the-loop harness and its virtual boards. See docs/harness.md."""
