"""The live markets over HTTP: posting signed messages, following events, and health."""

from cdna_app.web.live.routes import router

__all__ = ["router"]
