"""The explorer's pages, which are static files."""

from importlib.resources import files

from fastapi import APIRouter
from fastapi.responses import FileResponse

STATIC = str(files("cdna_app.web") / "static")

router = APIRouter(include_in_schema=False)


@router.get("/")
def index() -> FileResponse:
    """Return the one HTML file, whose script draws the page that the URL's fragment names."""
    return FileResponse(f"{STATIC}/index.html")


@router.get("/vendor/plotly.min.js")
def plotly() -> FileResponse:
    """Return the charting library from the installed Python package, so no network is needed."""
    return FileResponse(str(files("plotly") / "package_data/plotly.min.js"))
