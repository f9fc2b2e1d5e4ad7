"""The Panel app. `app.Dashboard` is one visitor's page, and `server.serve` serves it."""
