# A swarm of real daemons to study. docs/how-to/run-a-study.md explains it.
#
#   docker compose up --build --scale free_rider=6
#   docker compose exec supernode supernode open --print     # the operator's page
#   docker compose exec supernode p2ptestbed container watch

x-node: &node
  image: p2pnode-swarm
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 2m}

x-environment: &environment
  P2PTESTBED_SCENARIO: ${SCENARIO:-compose}
  P2PTESTBED_BOARD: /board
  P2PTESTBED_HOMES: /data

x-health: &health
  interval: 10s
  timeout: 20s
  retries: 3
  start_period: 120s

x-member: &member
  <<: *node
  depends_on:
    supernode2: {condition: service_healthy}
  environment:
    <<: *environment
    P2PNODE_HOME: /tmp/node
  volumes: ["members:/data", "board:/board"]
  entrypoint: [p2ptestbed, container, member, --link, /tmp/node]
  healthcheck:
    <<: *health
    test: ["CMD-SHELL", "p2pnode status --json | grep -q '\"connected\": true'"]

services:
  supernode:
    <<: *node
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    environment: *environment
    volumes: ["supernode:/data", "board:/board"]
    command: >-
      p2ptestbed container supernode --advertise supernode,127.0.0.1:${SWARM_PORT:-6346}
      --ui 0.0.0.0:6380 --url http://127.0.0.1:${SWARM_PAGE:-6380}
    ports: ["127.0.0.1:${SWARM_PORT:-6346}:6346", "127.0.0.1:${SWARM_PAGE:-6380}:6380"]
    healthcheck: &supernode-health
      <<: *health
      interval: 5s
      test: [CMD, supernode, status]

  supernode2:
    <<: *node
    depends_on:
      supernode: {condition: service_healthy}
    environment: *environment
    volumes: ["supernode2:/data", "board:/board:ro"]
    command: >-
      p2ptestbed container supernode --second --advertise supernode2,127.0.0.1:${SWARM_PORT2:-6347}
      --ui 0.0.0.0:6380 --url http://127.0.0.1:${SWARM_PAGE2:-6381}
    ports: ["127.0.0.1:${SWARM_PORT2:-6347}:6346", "127.0.0.1:${SWARM_PAGE2:-6381}:6380"]
    healthcheck: *supernode-health

  contributor:
    <<: *member
    command: [contributor]
    deploy: {replicas: 6}

  free_rider:
    <<: *member
    command: [free_rider]
    deploy: {replicas: 3}

  spreader:
    <<: *member
    command: [spreader]
    deploy: {replicas: 2}

  liar:
    <<: *member
    command: [liar]

  # An ordinary peer that you operate yourself. Start it with: docker compose --profile you up -d you
  you:
    <<: *member
    profiles: [you]
    environment:
      P2PNODE_HOME: /data/node
      P2PNODE_UI: 0.0.0.0:6380
      P2PNODE_WEB__URL: http://127.0.0.1:${YOUR_PAGE:-6382}
    ports: ["127.0.0.1:${YOUR_PAGE:-6382}:6380"]
    volumes: ["you:/data", "board:/board:ro"]
    entrypoint: [sh, -c, 'exec p2pnode run --name you --join "$$(cat /board/invite)"']

volumes:
  supernode:
  supernode2:
  members:
  you:
  board:
