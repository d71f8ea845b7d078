"""What the parking network gives away, and to whom."""
