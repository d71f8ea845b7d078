"""Parking rules as people write them: hours, durations, kinds of bay, signs and holidays."""
