# The four services with PostgreSQL, an S3 store, Ray and Prometheus. See docs/deployment.md.
x-image: &image
  image: birefringe:0.1.0
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: [/tmp]

x-ray-environment: &ray-environment
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it in deploy/.env}

x-environment: &environment
  BIREFRINGE_HOST: 0.0.0.0
  BIREFRINGE_METRICS_PORT: "9090"
  BIREFRINGE_TOKEN: ${BIREFRINGE_TOKEN:?set it in deploy/.env}
  BIREFRINGE_SERVICE_TOKEN: ${BIREFRINGE_SERVICE_TOKEN:?set it in deploy/.env}
  BIREFRINGE_STORAGE: storage:50051
  BIREFRINGE_FORWARD: forward:50051
  BIREFRINGE_SPLITTING: splitting:50051

x-compute: &compute
  <<: *image
  depends_on: [storage, ray-head]
  stop_grace_period: 40s
  environment:
    <<: [*environment, *ray-environment]
    BIREFRINGE_RAY: ray://ray-head:10001

services:
  storage:
    <<: *image
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [serve, storage]
    depends_on:
      postgres: {condition: service_healthy}
      s3: {condition: service_started}
    stop_grace_period: 40s
    ports: ["127.0.0.1:50051:50051"]
    environment:
      <<: *environment
      BIREFRINGE_DATABASE_URL: postgresql://birefringe@postgres/birefringe
      BIREFRINGE_BLOB_URL: s3://birefringe/blobs
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
      AWS_ENDPOINT_URL: http://s3:7070
      AWS_REGION: us-east-1
      AWS_ACCESS_KEY_ID: birefringe
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in deploy/.env}

  forward:
    <<: *compute
    command: [serve, forward]

  splitting:
    <<: *compute
    command: [serve, splitting]

  inversion:
    <<: *compute
    command: [serve, inversion]

  ray-head:
    <<: *image
    entrypoint: [ray, start, --block, --disable-usage-stats]
    command: [--head, --num-cpus=0, --include-dashboard=false, --ray-client-server-port=10001]
    shm_size: 1gb
    environment: *ray-environment

  ray-worker:
    <<: *image
    entrypoint: [ray, start, --block, --disable-usage-stats]
    command: ["--address=ray-head:6379"]
    depends_on: [ray-head]
    shm_size: 2gb
    environment: *ray-environment

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: birefringe
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=birefringe]
      interval: 3s
      retries: 20
    volumes: ["database:/var/lib/postgresql/data"]

  s3:
    image: versity/versitygw:latest
    restart: unless-stopped
    command: [--port, ":7070", posix, /buckets]
    environment:
      ROOT_ACCESS_KEY: birefringe
      ROOT_SECRET_KEY: ${S3_SECRET_KEY:?set it in deploy/.env}
    # Each folder is a bucket, so mounting the volume makes ours.
    volumes: ["blobs:/buckets/birefringe"]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "metrics:/prometheus"]

volumes:
  database:
  blobs:
  metrics:
