"""Components, crews and common causes, which expand to ordinary variables and events."""
