"""Pages in a real browser, which fail a test if they log anything or reach another server."""

from contextlib import contextmanager


@contextmanager
def watched_page(browser, *allowed, **options):
    """Yield a new page that may only load addresses that begin with one of `allowed`."""
    with browser.new_context(**options) as context:
        page, noise = context.new_page(), []
        page.set_default_timeout(120_000)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, noise.append)
        page.on("request", lambda each: each.url.startswith(allowed) or noise.append(each.url))
        page.noise = noise
        yield page
        assert [str(each) for each in noise] == []
