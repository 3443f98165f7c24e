"""The constituent-context model of Klein and Manning (2002)."""
