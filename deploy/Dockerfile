# Build from the repository's root: docker build -f deploy/Dockerfile .
# After `make wheels`, the build needs no network.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS build
COPY . /source
RUN python3 -m venv /opt/p2pnode \
 && if ls /source/deploy/wheels/*.whl >/dev/null 2>&1; then \
      export PIP_NO_INDEX=1 PIP_FIND_LINKS=/source/deploy/wheels; \
    fi \
 && /opt/p2pnode/bin/pip install --no-cache-dir --quiet -c /source/constraints.txt '/source[testbed]'

FROM ${BASE_IMAGE}
COPY --from=build /opt/p2pnode /opt/p2pnode
# A new volume takes its owner from the folder that it is mounted on.
RUN mkdir /data /board && chown 10001:10001 /data /board
ENV PATH=/opt/p2pnode/bin:$PATH \
    HOME=/tmp \
    P2PNODE_HOME=/data/node \
    SUPERNODE_HOME=/data/supernode
USER 10001:10001
# Members connect to port 6346. Port 6380 serves the web page if you pass --ui 0.0.0.0:6380.
EXPOSE 6346 6380
CMD ["p2pnode", "run"]
