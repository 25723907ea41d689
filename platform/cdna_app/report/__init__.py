"""HTML reports of runs, and the charts and estimates that the experiments use.

A report's data is gathered here, and `templates/report.js` draws it in the browser.
"""
