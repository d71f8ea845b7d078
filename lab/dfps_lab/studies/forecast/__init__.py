"""How well the forecast of vacancy does on real history."""
