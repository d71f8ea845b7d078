"""Made-up passengers, and what is measured on them."""
