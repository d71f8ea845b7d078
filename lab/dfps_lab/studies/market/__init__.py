"""Made-up markets for private spaces, and what is measured on them."""
