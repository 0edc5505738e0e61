"""The numerical routes from a code and its noise to a logical map."""
