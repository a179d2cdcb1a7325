# CRUISES=/path/to/cruises docker compose up --build
# CRUISES=/path/to/cruises docker compose --env-file s3.env --profile s3 up --build
name: clathra

x-clathra: &clathra
  image: clathra
  pull_policy: never
  init: true
  restart: unless-stopped
  environment: # an empty one is passed on only if it is set
    CLATHRA_STORE: ${CLATHRA_STORE:-/store}
    CLATHRA_TOKEN:
    CLATHRA_CORS_ORIGINS:
    AWS_ACCESS_KEY_ID:
    AWS_SECRET_ACCESS_KEY:
    AWS_REGION:
    AWS_ENDPOINT_URL:
    AWS_EC2_METADATA_DISABLED:

services:
  api:
    <<: *clathra
    command: [clathra, serve, --host, 0.0.0.0, --port, "8000"]
    ports: ["${CLATHRA_LISTEN:-127.0.0.1:8000}:8000"]
    volumes: ["store:/store:ro"]
    depends_on: [watcher] # which makes the store; until it has, the API starts again
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
      start_period: 30s

  watcher:
    <<: *clathra
    command: [clathra, watch, /cruises, --every, "${EVERY:-10m}", --scheduler, "tcp://scheduler:8786"]
    volumes: ["${CRUISES:?Set CRUISES to the folder of cruises}:/cruises:ro", "store:/store"]
    depends_on: [scheduler]
    stop_grace_period: 1m

  # Whoever reaches the scheduler can run any code, so it publishes no port.
  scheduler:
    <<: *clathra
    build: {context: .., dockerfile: docker/Dockerfile} # for every service
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:0"]

  worker:
    <<: *clathra
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "2", --no-dashboard, --dashboard-address, "127.0.0.1:0"]
    volumes: ["store:/store"]
    depends_on: [scheduler]
    deploy: {replicas: "${WORKERS:-2}"}

  s3:
    profiles: [s3]
    image: minio/minio:RELEASE.2025-04-22T22-12-26Z
    entrypoint: [sh, -c, "mkdir -p /data/clathra && exec minio server /data"]
    restart: unless-stopped
    environment:
      MINIO_ROOT_USER: ${AWS_ACCESS_KEY_ID:-}
      MINIO_ROOT_PASSWORD: ${AWS_SECRET_ACCESS_KEY:-}
    volumes: ["objects:/data"]

volumes:
  store:
  objects:
