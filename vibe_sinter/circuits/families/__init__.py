"""One module a circuit family, with the layouts that they share."""
