# The service alone:    docker compose up --build
# With a Dask cluster:  FRACTILE_DASK_SCHEDULER=tcp://scheduler:8786 docker compose --profile cluster up --build

x-fractile: &fractile
  build: .
  init: true
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-dask: &dask
  <<: *fractile
  profiles: [cluster]
  # Dask runs whatever code it is sent, so its ports are never published and its network has no way out.
  networks: [cluster]
  healthcheck:
    disable: true

services:
  fractile:
    <<: *fractile
    ports: ["${PUBLISH_ADDRESS:-127.0.0.1:8000}:8000"]
    networks: [default, cluster]
    # Longer than a plan may take, so that stopping finishes every request in flight.
    stop_grace_period: 11m
    # Each comes from the shell or from an .env file, and keeps its default if it is in neither.
    environment:
      - FRACTILE_API_KEYS
      - FRACTILE_ROOT_PATH
      - FRACTILE_LOG_LEVEL
      - FRACTILE_WORKERS
      - FRACTILE_MAX_QUEUE
      - FRACTILE_DASK_SCHEDULER
      - FRACTILE_TIME_LIMIT_SECONDS
      - FRACTILE_PLAN_TIME_LIMIT_SECONDS
      - FRACTILE_BODY_TIMEOUT_SECONDS
      - FRACTILE_MAX_BODY_MB
      - FRACTILE_MAX_PLAN_BODY_MB
      - FRACTILE_MAX_BATCH_ITEMS
      - FRACTILE_MAX_EMPIRICAL_VALUES
      - FRACTILE_MAX_PERIODS
      - FRACTILE_MAX_LEAD_TIME
      - FRACTILE_MAX_SWEEP_POINTS
      - FRACTILE_MAX_RUNS
      - FORWARDED_ALLOW_IPS

  scheduler:
    <<: *dask
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  cluster:
    internal: true
