"""Each source becomes a `Part`; `build` joins the parts. Peers never import this package."""
