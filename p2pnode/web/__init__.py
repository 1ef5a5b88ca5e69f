"""Serves the peer's control API, web page and metrics on its control port.

The routes are in `api` (status, search and browsing), `transfers` and `shares`. The models that they return
are in the package `views`. `costs` says what unsharing a file would
cost, `doctor` diagnoses connection problems, and `metrics` supplies the readings for Prometheus. `site` combines
all of this with the web page, whose files are in `page/`.
"""
