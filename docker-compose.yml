# export EOT_REDIS_PASSWORD=$(openssl rand -hex 24) EOT_API_KEYS=me:$(openssl rand -hex 24)
# docker compose up --build --scale worker=4

x-eot: &eot
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  env_file:
    - path: .env # Any other EOT_ settings.
      required: false
  environment:
    EOT_REDIS_URL: redis://:${EOT_REDIS_PASSWORD:?set it to letters and digits}@redis:6379/0
    EOT_API_KEYS: ${EOT_API_KEYS:?set it to name:secret}
    EOT_FILES_URL: ${EOT_FILES_URL:-/data}
  volumes:
    - tables:/data
  depends_on:
    redis:
      condition: service_healthy

services:
  redis:
    image: redis:7-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --requirepass
      - ${EOT_REDIS_PASSWORD:?set it to letters and digits}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${EOT_REDIS_MEMORY:-8gb} # Twice one key's EOT_MAX_STORED_BYTES.
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${EOT_REDIS_PASSWORD:?set it to letters and digits}
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      start_period: 2m

  api:
    <<: *eot
    command: ["api", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - ${EOT_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')
      interval: 10s
      start_period: 30s

  worker:
    <<: *eot
    command: ["worker", "--workers", "${EOT_WORKERS:-1}"]

volumes:
  redis-data:
  tables:
