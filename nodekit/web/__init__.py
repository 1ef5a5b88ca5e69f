"""What the control port serves: the API, its event stream, metrics and the pages. `kit/` is the pages' own plumbing."""
