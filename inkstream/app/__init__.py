"""The application in the browser: its server, and the work behind its views."""
