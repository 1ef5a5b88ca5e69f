# Scrapes both daemons on this host, at the ports of the example settings. Metrics need no token.
# If you give a target by host name, add that name to the daemon's web.hosts setting.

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
