# Two equal nodes that share PostgreSQL. See docs/install.md for the .env file.
name: lanyard

x-node: &node
  build: ..
  environment:
    LANYARD_DATABASE: postgres://lanyard:${POSTGRES_PASSWORD:?set it in .env}@postgres/lanyard?sslmode=disable
    LANYARD_MASTER_KEY: ${LANYARD_MASTER_KEY:?set it in .env}
    LANYARD_OWNER_KEY: ${LANYARD_OWNER_KEY:?set it in .env}
    LANYARD_PUBLIC_URL: ${LANYARD_PUBLIC_URL:-}
    LANYARD_ALLOW_NETWORK: ${LANYARD_ALLOW_NETWORK:-}
  depends_on:
    postgres:
      condition: service_healthy
  networks: [default, database]
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  node1:
    <<: *node
    ports: ["127.0.0.1:8470:8470"]

  node2:
    <<: *node
    ports: ["127.0.0.1:8480:8470"]

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: lanyard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    healthcheck:
      # Over TCP, since the image's first start serves only the socket for a while.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=lanyard]
      interval: 2s
      retries: 30
    networks: [database]
    volumes: ["postgres:/var/lib/postgresql/data"]
    restart: unless-stopped

networks:
  database:
    internal: true

volumes:
  postgres:
