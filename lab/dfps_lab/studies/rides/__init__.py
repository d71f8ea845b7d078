"""Made-up riders and drivers, and what is measured on them."""
