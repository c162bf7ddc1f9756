"""The numerical engines that the named methods share."""
