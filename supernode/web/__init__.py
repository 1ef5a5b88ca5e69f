"""What the supernode offers on its control port, beside the routes in `supernode.web.api`."""
