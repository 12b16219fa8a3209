# Servers for trying the shared stores and the cluster modes: `docker compose up -d`. See docs/stores.md.
# The passwords are public, so every port is bound to loopback.

name: further

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: further
      POSTGRES_PASSWORD: further-secret
    ports: ["127.0.0.1:5432:5432"]
    volumes: ["postgres:/var/lib/postgresql/data"]

  s3:
    image: chrislusf/seaweedfs
    environment:
      AWS_ACCESS_KEY_ID: further
      AWS_SECRET_ACCESS_KEY: further-secret
      S3_BUCKET: further
    ports: ["127.0.0.1:8333:8333"]
    volumes: ["s3:/data"]

  redis:
    image: redis:7
    # A queue must not lose keys when memory is short.
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]

volumes:
  postgres:
  s3:
  redis:
