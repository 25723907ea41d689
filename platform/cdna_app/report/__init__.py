"""A run as a page: what goes on it is gathered here, and `templates/report.js` draws it."""
