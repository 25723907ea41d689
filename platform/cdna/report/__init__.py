"""HTML reports of runs and of sweeps, and the charts and estimates that the experiments use.

A run's data is gathered here, and `templates/report.js` draws it in the browser. A sweep's figures
are drawn here with Matplotlib, so that they can also go into a paper.
"""
