# yaml-language-server: $schema=../../schema/worker.json
version: 1
deployment: compose
artifacts: /artifacts
storeLogs: false # the store is mounted read-only, and the worker's own volume keeps its logs
targets:
  docker:
    type: docker
    image: apache/spark:4.0.1-python3
    # A volume. A folder would need its absolute path on the host, not in the worker's container.
    mounts: ['sparkwright-lake:/lake']
    user: '0' # a new volume belongs to root
    vars: { lake: /lake }
