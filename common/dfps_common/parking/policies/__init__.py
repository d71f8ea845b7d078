"""Which driver should get which space. A policy only advises: `reservations.py` writes holds."""
