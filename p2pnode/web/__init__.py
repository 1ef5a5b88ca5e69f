"""What the peer offers on its control port, beside the routes in `p2pnode.web.api`."""
