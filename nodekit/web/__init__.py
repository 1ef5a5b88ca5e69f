"""Serves a daemon's control port: the API, its event stream, metrics and the web pages.

A daemon declares its API with `routes`, and collects its routes, pages and metrics in a `site.Site`. `server`
serves that site, and has `guard` check each request. `common` adds the routes that both daemons have, which
use `events`, `metrics`, `openapi` and the single-use codes in `passes`. `ranges` answers requests for part
of a file. The folder `kit/` holds the static files that all pages share.
"""
