"""HTML from the files in `templates`. Whatever is put into one is escaped."""

from jinja2 import Environment, PackageLoader, StrictUndefined

_TEMPLATES = Environment(
    loader=PackageLoader("cdna_app.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)


def render(template: str, **content: object) -> str:
    return _TEMPLATES.get_template(template).render(**content)
