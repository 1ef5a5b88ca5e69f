# Scrapes both daemons on this host, at the ports of the example settings. Metrics need no token.
# A target that is given by name needs that name in the daemon's web.hosts.

global:
  scrape_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: p2pnode
    static_configs:
      - targets: ["127.0.0.1:6380"]
  - job_name: supernode
    static_configs:
      - targets: ["127.0.0.1:6381"]
