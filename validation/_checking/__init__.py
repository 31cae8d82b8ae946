"""The cross-check: our numbers beside R's, and the known differences between them."""
