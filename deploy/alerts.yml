groups:
  - name: p2pnode
    rules:
      - alert: DaemonDown
        expr: up{job=~"p2pnode|supernode"} == 0
        for: 2m
      - alert: PeerHasNoSupernode
        expr: p2pnode_connected == 0
        for: 5m
      - alert: ShareOffline
        expr: p2pnode_offline_shares > 0
        for: 10m
      - alert: SupernodeUnreachable
        expr: supernode_supernodes{state="unreachable"} > 0
        for: 5m
      # Every supernode reports the whole network's totals, so use their maximum and not their sum.
      - alert: MostRequestsRefused
        expr: >-
          max(rate(supernode_requests_total{outcome="refused"}[1h]))
          > max(rate(supernode_requests_total{outcome="served"}[1h]))
        for: 1h
