"""Rendering HTML from the files in `templates`. Values put into a template are escaped."""

from jinja2 import Environment, PackageLoader, StrictUndefined

_TEMPLATES = Environment(
    loader=PackageLoader("cdna.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)


def render(template: str, **content: object) -> str:
    """Return the HTML of the named template, with `content` as its variables."""
    return _TEMPLATES.get_template(template).render(**content)
