# The daemon with PostGIS. docs/operations.md tells how to start it.
services:
  database:
    build:
      context: .
      dockerfile: Dockerfile.database
    command: [postgres, -c, wal_recycle=off] # A recycled file of the log would keep erased ids.
    environment:
      POSTGRES_DB: paretoscan
      POSTGRES_USER: paretoscan
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?Set DATABASE_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, which stays closed until the image has set the database up.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=paretoscan]
      interval: 5s
      retries: 30
    restart: unless-stopped

  daemon:
    build:
      context: ..
      dockerfile: ops/Dockerfile
    depends_on:
      database:
        condition: service_healthy
    environment:
      PARETOSCAN_DATABASE: postgresql://paretoscan@database/paretoscan
      PGPASSWORD: ${DATABASE_PASSWORD:?Set DATABASE_PASSWORD}
      PARETOSCAN_LISTEN: 0.0.0.0:50051
      PARETOSCAN_WEB: 0.0.0.0:8050
      PARETOSCAN_REQUIRE_TOKENS: "true"
      PARETOSCAN_TLS_CERT: /tls/cert.pem
      PARETOSCAN_TLS_KEY: /tls/key.pem
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8050:8050
    volumes:
      - daemon:/var/lib/paretoscan
      - ${TLS_DIR:?Set TLS_DIR to a folder with cert.pem and key.pem}:/tls:ro
    init: true
    restart: unless-stopped

volumes:
  database:
  daemon:
