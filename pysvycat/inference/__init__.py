"""Reference distributions, Rao-Scott corrections and hypothesis tests. Private."""
